"""One learning curve, and its two files.

`curve.csv` has a row for each validation: the steps, the mean objective, and then each baseline's,
with the ceiling last. `curve.json` says what was trained on what. Runs of earlier releases lack
that file, and their `settings.json` says the same.
"""

import csv
import dataclasses
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents import rewards, run_files, runs
from agents.run_files import CURVE, CURVE_NOTES
from agents.settings import Settings
from nomagym import InputError
from nomagym.basics import checks, files

FORMAT = 1
# A run's label names these settings, where they are not the defaults.
_TELLING = ("policy", "critic", "reward", "init")


@dataclass
class Curve:
    """A learning curve.

    Attributes:
        name: its label. Curves with the same label and `settings` are seeds of one method.
        source: the record of its scenario, as in a run's settings.
        power: the power rule.
        settings: whatever else tells its method from another of the same name.
        earlier_steps: those spent on its packet values before it began.
        pre_trained: whether it began with shipped packet values, or with trained weights.
        levels: the mean objectives of the baselines, with the ceiling last.
        points: the steps of each validation, and its mean objective.
    """

    name: str
    source: dict[str, Any] = field(default_factory=dict)
    power: str = "given"
    settings: dict[str, Any] = field(default_factory=dict)
    earlier_steps: int = 0
    pre_trained: bool = False
    levels: dict[str, float] = field(default_factory=dict)
    points: list[tuple[int, float]] = field(default_factory=list)

    @property
    def ceiling(self) -> float:
        """The mean objective that shares are of."""
        return list(self.levels.values())[-1]

    def use_values(self, values: Any) -> None:
        """Count the steps that these packet values took, or mark shipped ones."""
        self.pre_trained |= values.shipped
        self.earlier_steps = 0 if values.shipped else values.steps

    def to_dict(self) -> dict[str, Any]:
        """The stored form."""
        return {"format": FORMAT, **dataclasses.asdict(self)}

    @classmethod
    def from_dict(cls, data: Any) -> "Curve":
        """Read the stored form."""
        names = [each.name for each in dataclasses.fields(cls)]
        fields = checks.record("curve", checks.versioned("curve", data, FORMAT), names, ())
        points = [
            checks.listed("points", point) for point in checks.listed("points", fields["points"])
        ]
        if any(len(point) != 2 for point in points):
            raise InputError("points must each have steps and an objective")
        levels = checks.record("levels", fields["levels"], ())
        return cls(
            checks.text("name", fields["name"]),
            checks.record("source", fields["source"], ()),
            checks.text("power", fields["power"]),
            checks.record("settings", fields["settings"], ()),
            checks.integer("earlier_steps", fields["earlier_steps"], 0, 10**18),
            checks.flag("pre_trained", fields["pre_trained"]),
            {name: _objective(name, level) for name, level in levels.items()},
            [
                (checks.integer("steps", s, 0, 10**18), _objective("objective", x))
                for s, x in points
            ],
        )

    def write(self, folder: Path, column: str) -> None:
        """Write both files. `column` heads the curve's own objectives."""
        rows = [(*point, *self.levels.values()) for point in self.points]
        files.write_json(folder / CURVE_NOTES, self.to_dict())
        files.write_csv(folder / CURVE, [("steps", column, *self.levels), *rows])


def _objective(name: str, value: Any) -> float:
    return checks.number(name, value, -1e300, 1e300)


def name_from(folder: Path) -> str:
    """A folder's name without a seed at its end, so that `mine-seed0` and `mine/1` are `mine`."""
    folder = folder.resolve()
    return (
        re.sub(r"((^|[-_. ])|[-_. ]?seed[-_=]?)\d+$", "", folder.name)
        or folder.parent.name
        or "mine"
    )


def of_run(folder: Path) -> Curve:
    """A curve with no points yet, for one of our runs."""
    settings, source = runs.read_settings(folder)
    fields, usual = settings.to_dict(), Settings().to_dict()
    telling = [f"{key} {fields[key]}" for key in _TELLING if fields.get(key) != usual.get(key)]
    for key in ("seed", "scenario", "changes", "test_ttis"):
        fields.pop(key, None)
    curve = Curve(", ".join([settings.algo, *telling]), source, settings.power, fields)
    curve.pre_trained = settings.init is not None
    if (folder / run_files.VALUES).exists():
        curve.use_values(rewards.load_values(folder, runs.read_kind(folder)))
    return curve


def read(folder: Path) -> Curve:
    """The curve in a folder of a `Recorder`, or of a run of any release."""
    if (folder / CURVE_NOTES).exists():
        with files.naming(folder / CURVE_NOTES):
            curve = Curve.from_dict(files.read_json(folder / CURVE_NOTES))
    elif (folder / CURVE).exists():
        is_run = (folder / run_files.SETTINGS).exists()
        curve = of_run(folder) if is_run else Curve(name_from(folder))
        with files.naming(folder / CURVE):
            _read_rows(files.read_text(folder / CURVE), curve)
    else:
        raise InputError(f"{folder} has no {CURVE}: pass a Recorder's folder, or a run's")
    steps = [point[0] for point in curve.points]
    if not (steps and curve.levels) or steps != sorted(steps):
        raise InputError(f"{folder}: its curve must have a ceiling, and points whose steps rise")
    return curve


def _read_rows(text: str, curve: Curve) -> None:
    try:
        header, *rows = (row for row in csv.reader(text.splitlines()) if row)
        table = [[float(cell) for cell in row] for row in rows]
    except (ValueError, csv.Error):
        table = []
    sound = (len(row) == len(header) > 2 and all(map(math.isfinite, row)) for row in table)
    if not (table and all(sound) and header[0].strip().lower() == "steps"):
        raise InputError(
            "it must have the columns steps, objective and ceiling, with numbers below"
        )
    curve.levels = dict(zip(header[2:], table[0][2:], strict=True))
    curve.points = [(int(row[0]), row[1]) for row in table]
