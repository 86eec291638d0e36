"""Recorded TTIs as a source, split so that training never sees the ones that it is tested on."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from nomagym.basics import checks, files, seeds
from nomagym.basics.checks import InputError
from nomagym.device import LINKS, unchecked_devices
from nomagym.scenario import NAMED, Scenario, ScenarioLike
from nomagym.scenario_file import file_of, read_fields
from nomagym.tti import TTI, records_of, ttis_from

FORMAT = 1
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
# How to read a table, as a scenario file may say it.
READING = ("encoding", "decimal", "columns", "slice", "tx_power_dbm")
_RATES = tuple(f"{link}_rate_kbps" for link in LINKS)
# The field of a TTI that each of these fields of a scenario sets.
_CELL_FIELDS = {
    **{name: name for name in ("subcarriers", "bandwidth_hz", "weights", "ftpc_tau", "ftpc_rho")},
    **dict.fromkeys(("noise_density_dbm_hz", "noise_figure_db"), "noise_w"),
    "device_power_dbm": "device_power_w",
    "bs_power_dbm": "bs_power_w",
}


class Trace:
    """TTIs in time order: the first 70% for training, 10% for validation, the last 20% for tests.

    Fewer than three cannot be split. They can be played and compared on, but not trained on.
    """

    def __init__(self, ttis: Sequence[TTI], labels: Sequence[str] | None = None) -> None:
        self.ttis = tuple(ttis)
        if not self.ttis or not all(isinstance(tti, TTI) for tti in self.ttis):
            raise InputError("ttis must hold at least one TTI, and nothing else")
        count = len(self.ttis)
        self.labels = tuple(map(str, range(count) if labels is None else labels))
        if len(self.labels) != count:
            raise InputError(f"labels must name each of the {count} TTIs")
        self.training = self.test = self.ttis
        self.validation: tuple[TTI, ...] = ()
        if count >= 3:
            test_start = count - max(count // 5, 1)
            validation_start = test_start - max(count // 10, 1)
            self.training = self.ttis[:validation_start]
            self.validation = self.ttis[validation_start:test_start]
            self.test = self.ttis[test_start:]
        self.max_requests = max(len(records_of(tti)) for tti in self.ttis)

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
    ) -> "Trace":
        """Read a device table (CSV or xlsx), with or without a `tti` column, or a TTI in JSON.

        `cell` gives what a table does not: the cell's parameters, and any missing rates.
        `encoding` and `decimal` (`"."` or `","`) settle what a CSV file leaves ambiguous.
        `columns` maps our column names to the table's own. `slice` and `tx_power_dbm` stand for
        columns with one value throughout.
        """
        from nomagym.tables import devices, reach

        path, (scenario, stated) = Path(path), cell_and_reading(cell)
        given = zip(READING, (encoding, decimal, columns, slice, tx_power_dbm), strict=True)
        reading = devices.Reading(**stated | {k: v for k, v in given if v is not None})
        with files.naming(path):
            if path.suffix.lower() == ".json":
                found = {"0": TTI.from_dict(files.read_json(path, reading.encoding))}
            else:
                found = devices.read(path, scenario, reading)
        reach.warn_if_none_is_in_reach(path, list(found.values()))
        return cls(list(found.values()), list(found))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        ttis = [tti.to_dict() for tti in self.ttis]
        return {"format": FORMAT, "labels": list(self.labels), "ttis": ttis}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Trace":
        """Read the JSON form."""
        fields = checks.versioned("trace", data, FORMAT)
        checks.record("trace", fields, ["labels", "ttis"], ())
        ttis = ttis_from(checks.listed("ttis", fields["ttis"]))
        return cls(list(ttis), checks.listed("labels", fields["labels"]))

    def sample(self, seed: int) -> TTI:
        """A training TTI, unless the seed lies in a held-out range."""
        checks.integer("seed", seed, 0)
        for part in (seeds.TEST, seeds.VALIDATION):
            if int(seed) in part:
                ttis = self.held_out(part, len(self.ttis))
                return ttis[(seed - part.start) % len(ttis)]
        return self.training[seed % len(self.training)]

    def held_out(self, part: range, count: int) -> list[TTI]:
        """Up to `count` of the test or validation TTIs."""
        ttis = self.test if part == seeds.TEST else self.validation
        if not ttis:
            raise InputError(
                f"scenario: training needs a trace of at least 3 TTIs, not {len(self.ttis)}"
            )
        return list(ttis[:count])

    def replace(self, cell: Scenario, fields: Collection[str]) -> "Trace":
        """A copy in which these fields of `cell` hold for every TTI."""
        return Trace(overridden(self.ttis, cell, fields), self.labels) if fields else self


def overridden(ttis: Sequence[TTI], cell: Scenario, fields: Collection[str]) -> tuple[TTI, ...]:
    """Recorded TTIs with some of a scenario's fields. Those for drawing TTIs are refused."""
    rates, like = {}, cell.cell()
    for name in fields:
        if name in _RATES and len(ends := set(getattr(cell, name))) == 1:
            rates[name.removesuffix("_rate_kbps")] = 1e3 * ends.pop()
        elif name not in _CELL_FIELDS:
            advice = "give one rate" if name in _RATES else "its devices and gains are as recorded"
            raise InputError(f"{name} cannot be set on a trace: {advice}")
    changes = {field: getattr(like, field) for name in fields if (field := _CELL_FIELDS.get(name))}

    def changed(tti: TTI) -> TTI:
        noisy = like if "noise_w" in changes else tti  # noise grows with the bandwidth
        noise_w = noisy.noise_w * (
            changes.get("bandwidth_hz", tti.bandwidth_hz) / noisy.bandwidth_hz
        )
        columns = {
            f"{link}_rate_bps": [rate if link in device.links else None for device in tti.devices]
            for link, rate in rates.items()
        }
        devices = unchecked_devices(tti.devices, **columns)
        return dataclasses.replace(tti, devices=devices, **changes | {"noise_w": noise_w})

    return tuple(map(changed, ttis) if fields else ttis)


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
    fields: Mapping[str, Any], folder: str | os.PathLike[str]
) -> tuple[Scenario, Trace | None]:
    """The cell of a scenario file's fields, and the trace in `folder` that they name, if any."""
    scenario, reading = cell_and_reading(fields)
    if "trace" not in fields:
        return scenario, None
    if isinstance(table := fields["trace"], Mapping):
        return scenario, Trace.from_dict(table)
    return scenario, Trace.load(Path(folder, checks.text("trace", table)), scenario, **reading)
