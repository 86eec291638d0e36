"""Where TTIs come from: a scenario, a recorded trace, or anything else that samples them."""

import os
from typing import Protocol, TypeAlias, runtime_checkable

from nomagym.basics import checks, files
from nomagym.scenario import NAMED, Scenario
from nomagym.scenario_file import file_of, read_fields
from nomagym.trace import TABLE_SUFFIXES, Trace
from nomagym.tti import TTI


@runtime_checkable
class Source(Protocol):
    """Something that turns seeds into TTIs."""

    @property
    def max_requests(self) -> int:
        """The most requests in any of its TTIs."""

    def sample(self, seed: int) -> TTI:
        """The TTI of a seed."""

    def held_out(self, part: range, count: int) -> list[TTI]:
        """Up to `count` TTIs of `seeds.TEST` or `seeds.VALIDATION`."""


SourceLike: TypeAlias = str | os.PathLike[str] | Source


def load_source(scenario: SourceLike) -> Source:
    """Resolve a scenario's name, a scenario file or a trace file."""
    if isinstance(scenario, Source):
        return scenario
    path = file_of(scenario, NAMED)
    if path is None:
        return Scenario.load(scenario)
    if path.suffix.lower() in TABLE_SUFFIXES:
        return Trace.load(path)
    with files.naming(path):
        fields = read_fields(path)
        if "noise_w" in fields:
            return Trace([TTI.from_dict(fields)])
        if "trace" not in fields:
            return Scenario.from_dict(fields)
        table = path.parent / checks.text("trace", fields.pop("trace"))
        reading = {k: checks.text(k, fields.pop(k)) for k in ("encoding", "decimal") if k in fields}
        return Trace.load(table, Scenario.from_dict(fields), **reading)
