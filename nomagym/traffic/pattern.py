"""A distribution of timelines: a cell or a trace, and how packets come and channels change."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nomagym.basics import checks, seeds
from nomagym.basics.checks import InputError
from nomagym.device import SLICES
from nomagym.engine import layout
from nomagym.scenario import FIELDS, NAMED as CELLS, Scenario
from nomagym.scenario_file import resolve
from nomagym.trace import Trace, named_trace
from nomagym.traffic import fading
from nomagym.traffic.measured import Measured
from nomagym.traffic.timeline import MAX_TTIS, Packet, Timeline, check_deadlines, check_size
from nomagym.tti import TTI

PATTERN = ("ttis", "correlation", "period", "deadline", "sporadic", "report_delay", "spread_power")
FORMAT = 2  # adds the last two of those, which are written only if they are not the defaults
MAX_DELAY = 10_000

_CELL = Scenario(
    subcarriers=8, antennas=2, ftpc_rho=4, downlink_rate_kbps=(38, 60), weights=(0.5, 0.25, 0.25)
)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The defaults are the scenario `traffic`; docs/traffic.md describes every field.

    With a `trace`, its TTIs take the place of `scenario` and `correlation`.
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

    def __post_init__(self) -> None:
        vars(self).update(
            scenario=Scenario.load(self.scenario),
            ttis=checks.integer("ttis", self.ttis, 1, MAX_TTIS),
            correlation=checks.number("correlation", self.correlation, -1, 1),
            period=_by_slice("period", self.period),
            deadline=_by_slice("deadline", self.deadline),
            sporadic=_slices(self.sporadic),
            report_delay=checks.integer("report_delay", self.report_delay, 0, MAX_DELAY),
            spread_power=checks.flag("spread_power", self.spread_power),
        )
        for name, period, deadline in zip(SLICES, self.period, self.deadline, strict=True):
            if deadline > period:
                raise InputError(
                    f"deadline.{name} must not exceed its period, {period}, not {deadline}"
                )
        if self.trace is None:
            check_size(self.ttis, sum(self.scenario.devices))
            counted = zip(SLICES, self.deadline, self.scenario.devices, strict=True)
            check_deadlines({f"slice {s}": d for s, d, count in counted if count}, self.ttis)
        else:
            _ = self._measured  # so that a trace that will not do is refused now

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What a stored pickle holds of the trace's parts is worked out anew."""
        vars(self).update({name: value for name, value in state.items() if name != "_measured"})

    @classmethod
    def load(
        cls, name_or_path: "str | os.PathLike[str] | Mapping[str, Any] | Traffic"
    ) -> "Traffic":
        """A named traffic scenario, or one from a TOML or JSON file."""
        if isinstance(name_or_path, Traffic):
            return name_or_path
        return resolve(name_or_path, NAMED, cls.from_dict)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Traffic":
        """Read the stored form: a scenario's, with a `traffic` table. A `trace` is in `folder`."""
        fields = checks.versioned("scenario", data, FORMAT)
        if not has_traffic(fields):
            raise InputError("scenario has no [traffic] table, and no traffic scenario as its base")
        pattern = checks.record("traffic", fields.pop("traffic", {}), (), PATTERN)
        name = checks.choice("base", fields.pop("base", "paper"), [*CELLS, *NAMED])
        base = NAMED.get(name) or cls(scenario=CELLS[name])
        scenario, trace = named_trace(base.scenario.to_dict() | fields, folder)
        if trace is not None:
            _refuse_correlation(pattern)
        return dataclasses.replace(base, scenario=scenario, trace=trace, **pattern)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, with every field, and all the TTIs of any trace."""
        values = (getattr(self, name) for name in PATTERN)
        plain = [list(value) if isinstance(value, tuple) else value for value in values]
        pattern, data = dict(zip(PATTERN, plain, strict=True)), self.scenario.to_dict()
        if self.trace is not None:
            data["trace"] = self.trace.to_dict()
            del pattern["correlation"]
        if self.report_delay == 0 and self.spread_power:
            del pattern["report_delay"], pattern["spread_power"]
        else:
            data["format"] = FORMAT
        return data | {"traffic": pattern}

    def replace(self, **changes: Any) -> "Traffic":
        """A copy with some fields changed: its own, or those of its `scenario`."""
        own = {name: changes.pop(name) for name in (*PATTERN, "trace") if name in changes}
        whole = Scenario.load(changes.pop("scenario", self.scenario))
        scenario, trace = whole.replace(**changes), own.get("trace", self.trace)
        if isinstance(trace, Trace):
            _refuse_correlation(own)
            other = [f for f in FIELDS if getattr(whole, f) != getattr(self.scenario, f)]
            own["trace"] = trace.replace(scenario, [*changes, *([] if "trace" in own else other)])
        return dataclasses.replace(self, scenario=scenario, **own)

    @property
    def max_requests(self) -> int:
        """The number of requests in each of its TTIs."""
        return (self.trace or self.scenario).max_requests

    @property
    def report_error_db(self) -> float | None:
        """That of its TTIs: from the fading model, or from a trace's training part."""
        if not self.report_delay:
            return None
        if self.trace is not None:
            return self._measured.report_error_db
        antennas = self.scenario.antennas * self.scenario.fading
        return fading.report_error_db(antennas, self.correlation**self.report_delay)

    def cell(self) -> TTI:
        """A TTI with its cell's parameters, and no devices."""
        return dataclasses.replace(self.scenario.cell(), report_error_db=self.report_error_db)

    @cached_property
    def _measured(self) -> Measured:
        if not isinstance(self.trace, Trace):
            raise InputError(f"trace must be a Trace, not {checks.shown(self.trace)}")
        deadlines = dict(zip(SLICES, self.deadline, strict=True))
        return Measured(self.trace, self.ttis, deadlines, self.report_delay)

    def sample(self, seed: int) -> Timeline:
        """The timeline of this seed."""
        from nomagym.engine import flow

        seed = checks.integer("seed", seed, 0) % seeds.LIMIT
        if self.trace is None:
            ttis, actual = fading.sampled(self.scenario, self.cell(), flow_record(self), seed)
        else:
            ttis, actual = self._measured.window(seed)
        devices, flows = ttis[0].devices, flow_record(self)
        flows["ttis"] = len(ttis)
        slices = np.array([SLICES.index(device.slice) for device in devices], np.int64)
        arrivals = flow.draw_arrivals(flows, seed, slices)
        when, whose = arrivals.nonzero()
        names = [devices[index].id for index in whose.tolist()]
        packets = tuple(map(Packet, names, when.tolist(), arrivals[when, whose].tolist()))
        return Timeline(
            ttis, packets, actual.tolist() if self.report_delay else None, self.spread_power
        )

    def held_out(self, part: range, count: int) -> list[Timeline]:
        """The first timelines of `seeds.TEST` or `seeds.VALIDATION`."""
        return [self.sample(seed) for seed in part[:count]]


def _refuse_correlation(changes: Mapping[str, Any]) -> None:
    if "correlation" in changes:
        raise InputError("traffic.correlation cannot be set: the trace has its own fading")


def flow_record(traffic: Traffic) -> layout.Records:
    """The pattern as the engine reads it: an array of one record."""
    sporadic = [name in traffic.sporadic for name in SLICES]
    pattern = traffic.period, traffic.deadline, sporadic, traffic.correlation, traffic.ttis
    reports = traffic.report_delay, traffic.spread_power
    return np.array([(*pattern, *reports, 0, 0, True)], layout.FLOW)


def has_traffic(fields: Mapping[str, Any]) -> bool:
    """Whether a scenario's stored form is one of traffic."""
    return "traffic" in fields or any(fields.get("base") == name for name in NAMED)


def _by_slice(field: str, value: Any) -> tuple[int, ...]:
    """Three counts of TTIs, from one for all slices, a list of three, or a table by slice."""
    if isinstance(value, Mapping):
        value = [checks.record(field, value, SLICES, ())[name] for name in SLICES]
    values = value if isinstance(value, list | tuple) else [value] * len(SLICES)
    if len(values) != len(SLICES):
        raise InputError(f"{field} must be 3 counts, for A, B and C, not {checks.shown(value)}")
    named = zip(SLICES, values, strict=True)
    return tuple(checks.integer(f"{field}.{name}", count, 1, MAX_TTIS) for name, count in named)


def _slices(value: Any) -> tuple[str, ...]:
    """The sporadic slices, from their names or from a flag for each slice."""
    items = [value] if isinstance(value, str) else checks.listed("sporadic", value)
    if len(items) == len(SLICES) and all(isinstance(item, bool) for item in items):
        return tuple(name for name, flag in zip(SLICES, items, strict=True) if flag)
    return tuple(sorted({checks.choice("sporadic slice", item, SLICES) for item in items}))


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
