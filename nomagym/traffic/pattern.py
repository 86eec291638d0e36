"""`Traffic`: how packets come and channels change in a cell, which turns seeds into timelines."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nomagym.basics import checks, seeds
from nomagym.basics.arrays import RecordArray
from nomagym.basics.checks import InputError
from nomagym.basics.scenario_files import resolve
from nomagym.device import SLICES
from nomagym.engine import records
from nomagym.kinds import timeline_features
from nomagym.scenario import FIELDS, NAMED as CELLS, Scenario, path_gains, population_record
from nomagym.tables.overriding import NOISE_FIELDS
from nomagym.trace import Trace, named_trace
from nomagym.traffic import arrivals, fading, limits
from nomagym.traffic.measured import Measured
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI, checked_price

PATTERN = (
    *("ttis", "correlation", "period", "deadline", "sporadic"),
    *("report_delay", "spread_power", "energy_price"),
)
FORMAT = 3  # 2 adds stale reports, and 3 the price; the first that holds a scenario is written
MAX_DELAY = 10_000
_OF_FADING = ("antennas", "fading", "strong_share")  # what a survey takes from the scenario

_CELL = Scenario(
    subcarriers=8, antennas=2, ftpc_rho=4, downlink_rate_kbps=(38, 60), weights=(0.5, 0.25, 0.25)
)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """How packets come and channels change in a cell. `sample` turns a seed into a timeline.

    The defaults, in brackets, are the scenario `traffic`.

    Attributes:
        scenario: the cell, as a `Scenario` or its name (`paper` with 8 sub-carriers, 2 antennas, ρ
            = 4, 38 to 60 kbit/s on both links, and weights 0.5, 0.25, 0.25).
        ttis: the length of a timeline, in TTIs (48).
        correlation: c, how alike a channel is from one TTI to the next, from -1 to 1 (0.7).
        period: the mean TTIs from one packet of a device to its next: one number, or one for each
            of A, B and C (6).
        deadline: likewise the TTIs in which a packet may be sent, at most its period (6, 2, 4).
        sporadic: the slices whose packets come after random gaps, and not in strict periods (B).
        trace: measured channels, in place of `scenario` and `correlation` (none). A trace of one
            TTI is a site survey: its gains fade by `correlation` and the scenario's `antennas`.
        report_delay: how many TTIs old the channel reports are, up to 10,000 (0).
        spread_power: under stale reports, whether the base station turns spare power into margins
            (true).
        energy_price: the weight that one watt costs for one TTI (0).

    Example:
        >>> nomagym.Traffic.load("stale").replace(ttis=10, devices=(2, 2, 2)).sample(0)
        <Timeline of 10 TTIs, 6 devices, ... packets, stale>
    """

    scenario: Scenario = _CELL
    ttis: int = 48
    correlation: float = 0.7
    period: tuple[int, int, int] = (6, 6, 6)
    deadline: tuple[int, int, int] = (6, 2, 4)
    sporadic: tuple[str, ...] = ("B",)
    trace: Trace | None = None
    report_delay: int = 0
    spread_power: bool = True
    energy_price: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            scenario=Scenario.load(self.scenario),
            ttis=checks.integer("ttis", self.ttis, 1, limits.MAX_TTIS),
            correlation=checks.number("correlation", self.correlation, -1, 1),
            period=arrivals.by_slice("period", self.period),
            deadline=arrivals.by_slice("deadline", self.deadline),
            sporadic=arrivals.sporadic_slices(self.sporadic),
            report_delay=checks.integer("report_delay", self.report_delay, 0, MAX_DELAY),
            spread_power=checks.flag("spread_power", self.spread_power),
            energy_price=checked_price(self.energy_price),
        )
        limits.refuse_a_utility(self.scenario)
        if self.scenario.physics is not None:
            raise InputError("physics is for single TTIs, and does not work with traffic")
        if self.scenario.device_weights:
            raise InputError("device_weights is for single TTIs; under traffic, use a table")
        for name, period, deadline in zip(SLICES, self.period, self.deadline, strict=True):
            if deadline > period:
                raise InputError(
                    f"deadline.{name} must not exceed its period, {period}, not {deadline}"
                )
        if self.trace is None:
            limits.check_size(self.ttis, sum(self.scenario.devices))
            counted = zip(SLICES, self.deadline, self.scenario.devices, strict=True)
            limits.check_deadlines({f"slice {s}": d for s, d, count in counted if count}, self.ttis)
            return
        if not isinstance(self.trace, Trace):
            raise InputError(f"trace must be a Trace, not {checks.shown(self.trace)}")
        self.trace.check_for_traffic()
        limits.check_deadlines(self._spans, self.ttis)
        if self._measured is None:  # making it refuses a trace that will not do
            limits.check_size(self.ttis, len(limits.same_devices(self.trace.ttis)[0].devices))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What a stored pickle holds of the trace's parts is worked out anew."""
        vars(self).update({name: value for name, value in state.items() if name != "_measured"})

    @classmethod
    def load(
        cls, name_or_path: "str | os.PathLike[str] | Mapping[str, Any] | Traffic"
    ) -> "Traffic":
        """A named traffic scenario, or one from a file.

        Args:
            name_or_path: `"traffic"`, `"traffic-reliable"`, `"traffic-dense"`, `"stale"`,
                `"stale-slow"`, `"stale-dense"`, `"energy"`, `"energy-fresh"` or `"energy-dense"`;
                or the path of a TOML or JSON file; or what such a file holds, as a dict.
        """
        if isinstance(name_or_path, Traffic):
            return name_or_path
        return resolve(name_or_path, NAMED, cls.from_dict)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Traffic":
        """Read the stored form.

        Args:
            data: a scenario's stored form, with this class's fields in a table `traffic`.
            folder: where the file is that a `trace` names.
        """
        fields = checks.versioned("scenario", data, FORMAT)
        if not has_traffic(fields):
            raise InputError("scenario has no [traffic] table, and no traffic scenario as its base")
        pattern = checks.record("traffic", fields.pop("traffic", {}), (), PATTERN)
        name = checks.choice("base", fields.pop("base", "paper"), [*CELLS, *NAMED])
        base = NAMED.get(name) or cls(scenario=CELLS[name])
        scenario, trace = named_trace(fields, folder, base.scenario)
        if trace is not None:
            _refuse_correlation(trace, pattern)
        return dataclasses.replace(base, scenario=scenario, trace=trace, **pattern)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, with every field, and all the TTIs of any trace."""
        values = (getattr(self, name) for name in PATTERN)
        plain = [list(value) if isinstance(value, tuple) else value for value in values]
        pattern, data = dict(zip(PATTERN, plain, strict=True)), self.scenario.to_dict()
        if self.trace is not None:
            data["trace"] = self.trace.to_dict()
            if not _is_survey(self.trace):
                del pattern["correlation"]
        if self.report_delay == 0 and self.spread_power:
            del pattern["report_delay"], pattern["spread_power"]
        else:
            data["format"] = 2
        if self.energy_price:
            data["format"] = 3
        else:
            del pattern["energy_price"]
        return data | {"traffic": pattern}

    def replace(self, **changes: Any) -> "Traffic":
        """A copy with some fields changed.

        Args:
            **changes: the new values, by field: its own, or those of its `scenario`.
        """
        own = {name: changes.pop(name) for name in (*PATTERN, "trace") if name in changes}
        whole = Scenario.load(changes.pop("scenario", self.scenario))
        scenario, trace = whole.replace(**changes), own.get("trace", self.trace)
        if isinstance(trace, Trace):
            _refuse_correlation(trace, own)
            other = [f for f in FIELDS if getattr(whole, f) != getattr(self.scenario, f)]
            fields = [*changes, *([] if "trace" in own else other)]
            if set(NOISE_FIELDS) & set(other) and "trace" not in own:  # a whole scenario gives both
                fields += NOISE_FIELDS
            if _is_survey(trace):
                if "trace" not in own:
                    trace = trace.with_array_gain(_antennas(scenario) / _antennas(self.scenario))
                fields = [field for field in fields if field not in _OF_FADING]
            own["trace"] = trace.replace(
                trace.cell if "trace" in own else self.scenario, scenario, fields
            )
        return dataclasses.replace(self, scenario=scenario, **own)

    @property
    def features(self) -> frozenset[str]:
        """Those of its timelines."""
        return timeline_features(self.report_delay > 0, self.spread_power, self.energy_price > 0)

    @property
    def max_requests(self) -> int:
        """The number of requests in each of its TTIs."""
        return (self.trace or self.scenario).max_requests

    @property
    def report_error_db(self) -> float | None:
        """The reports' error in dB, by the fading model or a trace's training part; or `None`."""
        if not self.report_delay:
            return None
        if self._measured is not None:
            return self._measured.report_error_db
        antennas = self.scenario.antennas * self.scenario.fading
        return fading.report_error_db(antennas, self.correlation**self.report_delay)

    def cell(self) -> TTI:
        """A TTI with its cell's parameters, and a survey's devices or none."""
        cell = self.scenario.cell() if self.trace is None else self.trace.ttis[0]
        return dataclasses.replace(
            cell, report_error_db=self.report_error_db, energy_price=self.energy_price
        )

    @property
    def _spans(self) -> dict[str, int]:
        trace: Any = self.trace
        return arrivals.spans(timeline_record(self), trace.ttis[-1].devices, trace.streams)

    @cached_property
    def _measured(self) -> Measured | None:
        if self.trace is None or _is_survey(self.trace):
            return None
        return Measured(self.trace, self.ttis, self._spans, self.report_delay)

    def sample(self, seed: int) -> Timeline:
        """Draw the devices, their channels over time, and their packets.

        Args:
            seed: the same seed always gives the same timeline. Keep it below 2⁴⁰, where the test
                seeds begin.
        """
        seed, first = checks.integer("seed", seed, 0) % seeds.LIMIT, 0
        if self._measured is not None:
            (ttis, actual), first = self._measured.window(seed)
            if any(tti.energy_price != self.energy_price for tti in ttis):
                ttis = tuple(dataclasses.replace(t, energy_price=self.energy_price) for t in ttis)
        elif self.trace is not None:
            ttis, actual = fading.surveyed(self.scenario, self.cell(), timeline_record(self), seed)
        else:
            gains = path_gains(self.scenario, population_record(self.scenario), seed)
            ttis, actual = fading.sampled(
                self.scenario, self.cell(), timeline_record(self), seed, gains
            )
        pattern, streams = timeline_record(self), {} if self.trace is None else self.trace.streams
        pattern["ttis"] = len(ttis)
        packets = arrivals.packets(pattern, seed, ttis[0].devices, streams, first)
        actual_gains = actual.tolist() if self.report_delay else None
        timeline = Timeline(ttis, packets, actual_gains, self.spread_power)
        if self.trace is None:
            vars(timeline)["drawn_by"] = self._without_code, gains
        return timeline

    @cached_property
    def _without_code(self) -> "Traffic":
        """The same with none of a user's classes or functions, so that a timeline still pickles."""
        cell = {name: getattr(self.scenario, name) for name in FIELDS} | {"channel": "paper"}
        return Traffic(scenario=Scenario(**cell), **{name: getattr(self, name) for name in PATTERN})

    def held_out(self, part: range, count: int) -> list[Timeline]:
        """Internal: the first `count` timelines of a held-out `part` of the seeds."""
        return [self.sample(seed) for seed in part[:count]]


def _is_survey(trace: Trace) -> bool:
    return len(trace.ttis) == 1 and bool(trace.ttis[0].devices)


def _antennas(scenario: Scenario) -> int:
    return scenario.antennas if scenario.fading else 1


def _refuse_correlation(trace: Trace, changes: Mapping[str, Any]) -> None:
    if "correlation" in changes and not _is_survey(trace):
        raise InputError("traffic.correlation cannot be set: the trace has its own fading")


def timeline_record(traffic: Traffic) -> RecordArray:
    """The pattern as the engine reads it: an array of one record."""
    fields = records.TimelineFields(
        period=traffic.period,
        deadline=traffic.deadline,
        sporadic=[name in traffic.sporadic for name in SLICES],
        correlation=traffic.correlation,
        ttis=traffic.ttis,
        delay=traffic.report_delay,
        spreading=traffic.spread_power,
        running=True,
    )
    return np.array([fields], records.TIMELINE)


def has_traffic(fields: Mapping[str, Any]) -> bool:
    """Whether a scenario's stored form is one of traffic."""
    return "traffic" in fields or any(fields.get("base") == name for name in NAMED)


NAMED = {
    "traffic": Traffic(),
    "traffic-reliable": Traffic(correlation=0.5, period=(6, 6, 8), deadline=(6, 3, 8)).replace(
        subcarriers=7,
        antennas=1,
        ftpc_rho=5,
        uplink_rate_kbps=(30, 50),
        downlink_rate_kbps=(30, 50),
    ),
    "traffic-dense": Traffic(correlation=0.9, period=(4, 6, 8), deadline=(4, 3, 8)).replace(
        devices=(40, 40, 40), subcarriers=16, antennas=4
    ),
}
NAMED |= {
    "stale": NAMED["traffic"].replace(report_delay=1),
    "stale-slow": NAMED["traffic-reliable"].replace(report_delay=1, correlation=0.95),
    "stale-dense": NAMED["traffic-dense"].replace(report_delay=1),
}
NAMED |= {
    "energy": NAMED["stale"].replace(spread_power=False, energy_price=0.5),
    "energy-fresh": NAMED["traffic"].replace(energy_price=0.5),
    "energy-dense": NAMED["stale-dense"].replace(spread_power=False, energy_price=0.5),
}
