"""Recorded TTIs as a source, split so that training never sees the ones that it is tested on."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nomagym.basics import checks, files, seeds
from nomagym.basics.checks import InputError
from nomagym.scenario import Scenario
from nomagym.tti import TTI, records_of, ttis_from

FORMAT = 1
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
READING = ("encoding", "decimal")  # how to read a table, as a scenario file may say it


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
        cell: str | os.PathLike[str] | Scenario = "paper",
        *,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "Trace":
        """Read a device table (CSV or xlsx), with or without a `tti` column, or a TTI in JSON.

        `cell` gives what a table does not: the cell's parameters, and any missing rates.
        `encoding` and `decimal` (`"."` or `","`) settle what a CSV file leaves ambiguous.
        """
        from nomagym.tables import devices

        path, scenario = Path(path), Scenario.load(cell)
        with files.naming(path):
            if path.suffix.lower() == ".json":
                return cls([TTI.from_dict(files.read_json(path, encoding))])
            found = devices.read(path, scenario, encoding, decimal)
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


def named_trace(
    fields: Mapping[str, Any], folder: str | os.PathLike[str]
) -> tuple[Scenario, Trace | None]:
    """The cell of a scenario file's fields, and the trace in `folder` that they name, if any."""
    cell = dict(fields)
    if "trace" not in cell:
        return Scenario.from_dict(cell), None
    table = cell.pop("trace")
    reading = {name: cell.pop(name) for name in READING if name in cell}
    scenario = Scenario.from_dict(cell)
    if isinstance(table, Mapping):
        return scenario, Trace.from_dict(table)
    return scenario, Trace.load(Path(folder, checks.text("trace", table)), scenario, **reading)
