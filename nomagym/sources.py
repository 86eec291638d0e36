"""What a `scenario` argument can be, and how it is loaded.

A *source* is anything that turns a seed into a problem: a `Scenario`, a `Trace`, a `Traffic`, a
stored timeline, or a user's own object with the same methods.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

from nomagym.basics import checks, files, seeds
from nomagym.basics.checks import InputError
from nomagym.basics.scenario_files import file_of, holds_a_table, read_fields
from nomagym.kinds import features_of
from nomagym.measured_cell import under_its_physics
from nomagym.physics.problem import ClusterTTI
from nomagym.scenario import NAMED, Scenario
from nomagym.trace import Trace, named_trace
from nomagym.traffic.pattern import NAMED as NAMED_TRAFFIC, Traffic, has_traffic
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI, records_of


@runtime_checkable
class Source(Protocol):
    """Something that turns seeds into TTIs, or into timelines."""

    @property
    def max_requests(self) -> int:
        """The most requests in any of its TTIs."""

    def sample(self, seed: int) -> Any:
        """The TTI or timeline of a seed."""

    def held_out(self, part: range, count: int) -> list[Any]:
        """Up to `count` of those of `seeds.TEST` or `seeds.VALIDATION`."""


@runtime_checkable
class TrafficMixture(Source, Protocol):
    """A source whose seeds pick among kinds of traffic."""

    def traffic_of(self, seed: int) -> Traffic:
        """The traffic whose `sample(seed)` is this source's."""


@dataclass(frozen=True)
class OneTimeline:
    """A stored timeline as a source. It can be played and compared on, but not trained on."""

    timeline: Timeline

    @property
    def features(self) -> frozenset[str]:
        return self.timeline.features

    @property
    def max_requests(self) -> int:
        return len(records_of(self.timeline.ttis[0]))

    def sample(self, seed: int) -> Timeline:
        return self.timeline

    def held_out(self, part: range, count: int) -> list[Timeline]:
        if part != seeds.TEST:
            raise InputError("scenario: training needs a traffic scenario, not a single timeline")
        return [self.timeline]


@dataclass(frozen=True)
class LazyProblems(Sequence[Any]):
    """The problems of some seeds. Each is made when it is asked for, and none is kept."""

    source: Source
    seeds: range

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, index: Any) -> Any:
        return self.source.sample(self.seeds[index])


def held_out(source: Source, part: range, count: int) -> Sequence[Any]:
    """As the source's own method; but ours are made one at a time, since they can be large."""
    lazy = isinstance(source, Traffic | TrafficMixture) or (
        isinstance(source, Scenario) and isinstance(source.channel, str)
    )
    return LazyProblems(source, part[:count]) if lazy else source.held_out(part, count)


SourceLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Source | Timeline


def samples_as_ours(source: Any) -> bool:
    """Whether a source is a `Scenario` or a `Traffic` whose fields say all about its draws."""
    ours = Scenario if isinstance(source, Scenario) else Traffic
    methods = ("sample", "cell")
    return all(getattr(type(source), name, None) is getattr(ours, name) for name in methods)


def max_devices(source: Any) -> int:
    """The most devices in a timeline, or in any of a source's. A mixture states that itself."""
    if isinstance(source, Traffic) and source.trace is None:
        return sum(source.scenario.devices)
    if isinstance(source, Timeline | Traffic | OneTimeline):
        return len((source if isinstance(source, Timeline) else source.sample(0)).ttis[0].devices)
    return int(getattr(source, "max_devices", source.max_requests))


def utility_of(source: Any) -> str | None:
    """The utility of a source's TTIs. Only a source that does not state it is asked for a TTI."""
    if hasattr(source, "utility") or features_of(source):
        return getattr(source, "utility", None)
    return getattr(source.sample(0), "utility", None)


def load_source(scenario: SourceLike) -> Source:
    """Resolve a scenario's name, its file or stored form, or a file of TTIs."""
    source = _as_given(scenario)
    return under_its_physics(source) if isinstance(source, Trace) else source


def _as_given(scenario: SourceLike) -> Source:
    if isinstance(scenario, Source):
        return scenario
    if isinstance(scenario, Timeline):
        return OneTimeline(scenario)
    if isinstance(scenario, Mapping):
        return _stored(checks.stored("scenario", scenario), Path())
    path = file_of(scenario, [*NAMED, *NAMED_TRAFFIC])
    if path is None:
        return NAMED.get(str(scenario)) or NAMED_TRAFFIC[str(scenario)]
    if holds_a_table(path):
        return Trace.load(path)
    with files.naming(path):
        return _stored(read_fields(path), path.parent)


def _stored(fields: Mapping[str, Any], folder: Path) -> Source:
    if "noise_w" in fields:
        return Trace([TTI.from_dict(fields)])
    if "gains" in fields:
        return Trace([ClusterTTI.from_dict(fields)])
    if "packets" in fields:
        return OneTimeline(Timeline.from_dict(fields))
    if "labels" in fields:
        return Trace.from_dict(fields)
    if has_traffic(fields):
        return Traffic.from_dict(fields, folder)
    scenario, trace = named_trace(fields, folder)
    return scenario if trace is None else trace.as_single_ttis()
