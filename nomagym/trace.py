"""`Trace`: measured TTIs, split so that training never sees the ones that it is tested on."""

import copy
import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

from nomagym.basics import checks, files, seeds
from nomagym.basics.checks import InputError
from nomagym.basics.scenario_files import file_of, read_fields
from nomagym.device import Device
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.scenario import FIELDS, NAMED, Scenario, ScenarioLike
from nomagym.tables.entries import LongTrace
from nomagym.tables.mistakes import log_advice
from nomagym.tables.options import TableOptions
from nomagym.tables.overriding import overridden
from nomagym.tables.streams import Stream
from nomagym.tti import TTI, records_of, ttis_from, utility_table

# Format 2 adds `streams`, 3 a utility, and 4 a physics. The first that holds a trace is written.
FORMAT = 4
# How to read a table, as a scenario file may say it.
READING = TableOptions._fields


class Trace:
    """Measured TTIs in time order. It works wherever a scenario does.

    The first 70% are its `training` part, the next 10% its `validation` part, and the last 20% its
    `test` part. Fewer than three cannot be split: they can be played and compared on, but not
    trained on. Under traffic, a single TTI is a site survey.

    Args:
        ttis: the TTIs; or `ClusterTTI` problems, such as those with a ray tracer's gains.
        labels: a name for each; by default its index.

    Example:
        >>> trace = nomagym.Trace([nomagym.Scenario().sample(seed) for seed in range(10)])
        >>> len(trace.training), len(trace.validation), len(trace.test)
        (7, 1, 2)
    """

    # What a table said beside its TTIs; `tables.devices.Table` explains them.
    streams: Mapping[str, Stream] = MappingProxyType({})
    cell = Scenario()
    features: frozenset[str] = frozenset()
    _arrayed: Collection[tuple[str, str]] = ()
    _problem = ""
    _remarks: Sequence[str] = ()
    far_rows = ""
    _unused_fields: Mapping[str, str] = MappingProxyType({})

    def __init__(
        self, ttis: Sequence[TTI] | Sequence[ClusterTTI], labels: Sequence[str] | None = None
    ) -> None:
        if isinstance(ttis, LongTrace):
            self.ttis: Sequence[Any] = ttis
            self.max_requests = ttis.max_requests
        else:
            self.ttis = tuple(ttis)
            kind = ClusterTTI if self.ttis and isinstance(self.ttis[0], ClusterTTI) else TTI
            if not self.ttis or not all(isinstance(tti, kind) for tti in self.ttis):
                raise InputError(f"ttis must hold at least one {kind.__name__}, and nothing else")
            self.max_requests = max(len(records_of(flat(tti))) for tti in self.ttis)
            if kind is ClusterTTI:
                self.cell = self.cell.replace(physics=self.ttis[0].physics)
                self.features = frozenset().union(*(tti.features for tti in self.ttis))
        # A table's TTIs have not been checked against a utility.
        if flat(self.ttis[0]).utility is not None:
            for tti in ttis.one_of_each_size() if isinstance(ttis, LongTrace) else self.ttis:
                utility_table(tti)
        count = len(self.ttis)
        self.labels = tuple(map(str, range(count) if labels is None else labels))
        if len(self.labels) != count:
            raise InputError(f"labels must name each of the {count} TTIs")
        self.training = self.test = self.ttis
        self.validation: Sequence[TTI] = ()
        if count >= 3:
            test_start = count - max(count // 5, 1)
            validation_start = test_start - max(count // 10, 1)
            self.training = self.ttis[:validation_start]
            self.validation = self.ttis[validation_start:test_start]
            self.test = self.ttis[test_start:]

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        cell: ScenarioLike = "paper",
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | Sequence[str] | None = None,
        slice: str | None = None,
        tx_power_dbm: float | None = None,
        tti_seconds: float | None = None,
        missing: float | str | Sequence[float | str] | None = None,
        sheet: str | int | None = None,
    ) -> "Trace":
        """Read a table of devices, a logger's file, or a TTI in JSON.

        Args:
            path: a CSV, xlsx or JSON file. A table has a row for each device, with its `slice`, and
                a gain, a path loss, a distance or a received level. Rows with the same `tti` form a
                TTI.
            cell: the scenario that gives what a table does not: the cell's parameters, and any
                missing rates.
            encoding: the text's code page. By default UTF-8, -16 or -32, or else Windows-1252.
            decimal: `"."` or `","`, if the numbers leave the decimal mark open.
            columns: the table's own name for each of our columns, such as `{"path_loss_db": "PL"}`.
                An empty name says that the table has no such column.
            slice: `"A"`, `"B"` or `"C"` for all devices.
            tx_power_dbm: the power sent, in dBm, which turns received levels into losses.
            tti_seconds: the length of a TTI. With it, the `tti` column holds a log's times.
            missing: the levels that the logger writes for "no reading". They become gaps.
            sheet: a workbook's sheet, by name or number. By default the one with a header.
        """
        scenario, stated = cell_and_reading(cell)
        values = encoding, decimal, columns, slice, tx_power_dbm, tti_seconds, missing, sheet
        given = {k: value for k, value in zip(READING, values, strict=True) if value is not None}
        return _read(Path(path), scenario, stated | given).as_single_ttis()

    def as_single_ttis(self) -> "Trace":
        """Return itself, with a warning if it looks like a log that was read as a trace."""
        if advice := log_advice(self.ttis):
            self.warn_once(f"trace: {advice}")
        return self

    def check_for_traffic(self) -> None:
        """Raise the error and give the warnings of its table that matter only under traffic."""
        if self._problem:
            raise InputError(f"trace: {self._problem}")
        for remark in self._remarks:
            self.warn_once(f"trace: {remark}")

    def warn_if_unused(self, fields: Collection[str]) -> None:
        """Internal: warn of those `fields`, which a user has set, that its table had no use for."""
        for name, reason in self._unused_fields.items():
            if name in fields:
                self.warn_once(f"{name} has no effect: {reason}")

    def warn_once(self, warning: str) -> None:
        """Internal: log a `warning`, unless this trace or a copy of it already has."""
        if warning not in (said := vars(self).setdefault("_said", set())):
            said.add(warning)
            checks.warn("%s", warning)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        ttis = [tti.to_dict() for tti in self.ttis]
        data: dict[str, Any] = {"format": 1, "labels": list(self.labels), "ttis": ttis}
        if self.streams:
            streams = {name: stream.to_dict() for name, stream in self.streams.items()}
            data |= {"format": 2, "streams": streams}
        if any("utility" in tti for tti in data["ttis"]):
            data["format"] = 3
        if self.features:
            data["format"] = 4
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Trace":
        """Read `data` that `to_dict` gave."""
        fields = checks.versioned("trace", data, FORMAT)
        checks.record("trace", fields, ["labels", "ttis"], ["streams"])
        ttis = _problems_from(checks.listed("ttis", fields["ttis"]))
        trace = cls(ttis, checks.listed("labels", fields["labels"]))
        ids = {device.id for tti in trace.ttis for device in flat(tti).devices}
        stored = checks.record("streams", fields.get("streams", {}), (), ids)
        trace.streams = {
            name: Stream.from_dict(f"streams.{name}", each) for name, each in stored.items()
        }
        return trace

    def sample(self, seed: int) -> Any:
        """The training TTI of a `seed`; or a held-out TTI, if the seed lies in a held-out range."""
        checks.integer("seed", seed, 0)
        for part in (seeds.TEST, seeds.VALIDATION):
            if int(seed) in part:
                ttis = self.held_out_part(part)
                return ttis[(seed - part.start) % len(ttis)]
        return self.training[seed % len(self.training)]

    def held_out(self, part: range, count: int) -> list[Any]:
        """Internal: up to `count` TTIs for a `part` of the seeds, for tests or validation."""
        return list(self.held_out_part(part)[:count])

    def held_out_part(self, part: range) -> Sequence[TTI]:
        """Internal: all the TTIs for that `part`."""
        ttis = self.test if part == seeds.TEST else self.validation
        if not ttis:
            raise InputError(
                f"scenario: training needs a trace of at least 3 TTIs, not {len(self.ttis)}"
            )
        return ttis

    def replace(self, before: Scenario, after: Scenario, fields: Collection[str]) -> "Trace":
        """Internal: a copy in which these `fields` have gone from the cell `before` to `after`."""
        if not fields:
            return self
        of_the_cell = [name for name in fields if name in FIELDS and name != "physics"]
        ttis: Sequence[Any]
        if not self.features:
            ttis = overridden(self.ttis, before, after, of_the_cell)
        else:  # each problem keeps its gains, and any physics of its own unless that is changed
            ttis = overridden([problem.tti for problem in self.ttis], before, after, of_the_cell)
            if after.physics is None:
                raise InputError("physics cannot be removed from a trace of ClusterTTI problems")
            is_new = len(of_the_cell) < len(fields)
            ttis = [
                ClusterTTI(tti, after.physics if is_new else problem.physics, problem.gains)
                for tti, problem in zip(ttis, self.ttis, strict=True)
            ]
        changed = self._with(ttis)
        changed.cell = after
        return changed

    def with_array_gain(self, factor: float) -> "Trace":
        """Internal: a survey as it would have been read with `factor` times the antennas."""

        def scaled(device: Device) -> Device:
            links = (link for link in device.links if (device.id, link) in self._arrayed)
            gains: Any = {f"{link}_gain": factor * device.gain(link) for link in links}
            return dataclasses.replace(device, **gains)

        return self._with(
            [dataclasses.replace(t, devices=tuple(map(scaled, t.devices))) for t in self.ttis]
        )

    def _with(self, ttis: Sequence[TTI]) -> "Trace":
        vars(self).setdefault("_said", set())
        Trace.__init__(other := copy.copy(self), ttis, self.labels)
        return other


def _problems_from(rows: list[Any]) -> list[Any]:
    if not (rows and isinstance(rows[0], Mapping) and "gains" in rows[0]):
        return list(ttis_from(rows))
    problems = []
    for index, row in enumerate(rows):
        with files.naming(f"ttis[{index}]"):
            problems.append(ClusterTTI.from_dict(row))
    return problems


def _read(path: Path, cell: Scenario, options: Mapping[str, Any]) -> Trace:
    from nomagym.tables import devices, mistakes

    with files.naming(path):
        refuse_a_scenario(path, options.get("encoding"))
        if path.suffix.lower() == ".json":
            encoding = TableOptions(**options).checked().encoding
            data = files.read_json(path, encoding)
            if isinstance(data, Mapping) and "labels" in data:
                raise InputError(
                    "this is a stored trace, which holds its own cell; give it as --scenario, or "
                    "read it with Trace.from_dict"
                )
            tti = TTI.from_dict(data)
            table = devices.Table([dataclasses.replace(tti, utility=cell.utility or tti.utility)])
        else:
            table = devices.read(path, cell, TableOptions(**options))
    trace = Trace(table.ttis, table.labels)
    mistakes.warn_if_none_is_in_reach(path, trace.ttis)
    trace.streams, trace.cell, trace._arrayed = table.streams, cell, table.with_fading
    trace._problem, trace._remarks, trace.far_rows = table.problem, table.remarks, table.far_rows
    trace._unused_fields = table.unused_fields
    return trace


def refuse_a_scenario(path: Path, encoding: str | None) -> None:
    """Refuse a scenario file, where the devices of a table or of a TTI are needed."""
    suffix = path.suffix.lower()
    data = files.read_json(path, encoding) if suffix == ".json" else {}
    has_devices = not isinstance(data, Mapping) or data.keys() & {
        "noise_w",
        "ttis",
        "packets",
        "gains",
    }
    names_fields = not has_devices and data.keys() & {"base", "traffic", "trace", "radius_m"}
    if suffix == ".toml" or names_fields:
        raise InputError(
            "this is a scenario, and not a table or a problem; give it as --scenario to compare, "
            "to train, or to solve beside a table"
        )


def cell_and_reading(cell: ScenarioLike) -> tuple[Scenario, dict[str, Any]]:
    """A scenario, and what its file or stored form says about reading tables."""
    if isinstance(cell, str | os.PathLike) and (path := file_of(cell, NAMED)) is not None:
        with files.naming(path):
            return cell_and_reading(read_fields(path))
    if not isinstance(cell, Mapping):
        return Scenario.load(cell), {}
    fields = {"columns" if key == "column" else key: value for key, value in cell.items()}
    fields.pop("trace", None)
    reading = {name: fields.pop(name) for name in READING if name in fields}
    return Scenario.load(fields), reading


def named_trace(
    fields: Mapping[str, Any], folder: str | os.PathLike[str], base: Scenario | None = None
) -> tuple[Scenario, Trace | None]:
    """The cell of a scenario file's fields, and the trace in `folder` that they name, if any.

    The fields change the scenario `base`, if there is one.
    """
    scenario, reading = cell_and_reading({**(base.to_dict() if base else {}), **fields})
    if "trace" not in fields:
        return scenario, None
    if isinstance(table := fields["trace"], Mapping):
        trace = Trace.from_dict(table)
        trace.cell = scenario
        stated = [] if scenario.utility is None else ["utility"]
        return scenario, trace.replace(scenario, scenario, stated)
    trace = _read(Path(folder, checks.text("trace", table)), scenario, reading)
    trace.warn_if_unused(fields.keys() - {"antennas"})  # under traffic they also shape the fading
    return scenario, trace
