"""One learning curve, and its two files.

`curve.csv` has a row for each validation: the steps, the mean objective, and then each baseline's,
with the ceiling last. `curve.json` says what was trained on what. Runs of earlier releases lack
that file, and their `settings.json` says the same.
"""

import contextlib
import csv
import dataclasses
import math
import re
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from agents import rewards
from agents.runs import folders, run_files
from agents.runs.run_files import CURVE, CURVE_NOTES
from agents.settings import Settings, read_settings
from nomagym import InputError
from nomagym.basics import checks, files

FORMAT = 2  # adds the fields of `_FORMAT_2_FIELDS`
_FORMAT_2_FIELDS = ("problems", "named", "seed", "cautions")
_SEED_WORD = re.compile(r"[-_. ]?(?:(?<![a-z])seed|Seed|SEED)[-_= ]?(\d+)")
_FORMAT_1_SEED = re.compile(r"((^|[-_. ])|[-_. ]?seed[-_=]?)\d+$")  # it took any number for one
# A run's label names these settings, where they are not the defaults.
_TELLING = ("policy", "critic", "reward", "init")
_CEILINGS = ("ilp", "optimal", "bound")  # of those that a curve has, the last is its ceiling


@dataclass
class Curve:
    """A learning curve.

    Attributes:
        name: its label.
        source: the record of its scenario, as in a run's settings.
        power: the power rule.
        settings: whatever else tells its method from another of the same name.
        earlier_steps: those spent on its packet values before it began.
        pre_trained: whether it began with shipped packet values, or with trained weights.
        levels: the mean objectives of the baselines, with the ceiling last.
        points: the steps of each validation, and its mean objective.
        problems: how many validation problems there were, if that is known.
        named: whether `name` was chosen. All curves of such a name are seeds of one method.
        seed: its training seed, if that is known. Other curves need it to count as seeds.
        cautions: what a reader must know before trusting its shares.
    """

    name: str
    source: dict[str, Any] = field(default_factory=dict)
    power: str = "given"
    settings: dict[str, Any] = field(default_factory=dict)
    earlier_steps: int = 0
    pre_trained: bool = False
    levels: dict[str, float] = field(default_factory=dict)
    points: list[tuple[int, float]] = field(default_factory=list)
    problems: int | None = None
    named: bool = True
    seed: int | None = None
    cautions: tuple[str, ...] = ()

    @property
    def ceiling(self) -> float:
        """The mean objective that shares are of."""
        return list(self.levels.values())[-1]

    def use_values(self, values: Any) -> None:
        """Count the steps that these packet values took, or mark shipped ones."""
        self.pre_trained |= values.shipped
        self.earlier_steps = 0 if values.shipped else values.steps

    def caution(self, text: str) -> None:
        """Add a caution, with a warning the first time."""
        if text not in self.cautions:
            self.cautions = (*self.cautions, text)
            checks.warn("the curve of %s is marked: %s", self.name, text)

    def to_dict(self) -> dict[str, Any]:
        """The stored form."""
        return {"format": FORMAT, **dataclasses.asdict(self)}

    @classmethod
    def from_dict(cls, data: Any) -> "Curve":
        """Read the stored form."""
        required = [f.name for f in dataclasses.fields(cls) if f.name not in _FORMAT_2_FIELDS]
        fields = checks.versioned("curve", data, FORMAT)
        checks.record("curve", fields, required, _FORMAT_2_FIELDS)
        problems = fields.get("problems")
        seed = fields.get("seed")
        cautions = checks.listed("cautions", fields.get("cautions", ()))
        points = [
            checks.listed("points", point) for point in checks.listed("points", fields["points"])
        ]
        if any(len(point) != 2 for point in points):
            raise InputError("points must each have steps and an objective")
        levels = dict(checks.record("levels", fields["levels"], ()))
        for name in _CEILINGS:  # a tool may have sorted the keys
            if name in levels:
                levels[name] = levels.pop(name)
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
            None if problems is None else checks.integer("problems", problems, 1),
            checks.flag("named", fields.get("named", True)),
            None if seed is None else checks.integer("seed", seed, 0),
            tuple(checks.text("cautions", each) for each in cautions),
        )

    def write(self, folder: Path, column: str) -> None:
        """Write both files. `column` heads the curve's own objectives."""
        heading = "; ".join([column, *self.cautions])
        rows = [(*point, *self.levels.values()) for point in self.points]
        files.write_json(folder / CURVE_NOTES, self.to_dict())
        # Windows refuses this while a spreadsheet has the file open. The JSON file has everything.
        with files.only_warning(f"{folder / CURVE} stays as it was until the next record"):
            files.write_csv(folder / CURVE, [("steps", heading, *self.levels), *rows])


def _objective(name: str, value: Any) -> float:
    return checks.number(name, value, -1e300, 1e300)


def without_seed(path: Path) -> Path:
    """A path without the word `seed` and its number: `runs/mine-seed0` gives `runs/mine`."""
    parts = [_SEED_WORD.sub("", part).strip("-_ ") for part in path.resolve().parts]
    return Path(*parts)


def named_after(folder: Path) -> Curve:
    """A curve with no points yet, with the name and any seed that its folder shows."""
    seeds = _SEED_WORD.findall(str(folder.resolve()))
    seed = int(seeds[-1]) if seeds else None
    return Curve(without_seed(folder).name or "mine", named=False, seed=seed)


def of_run(folder: Path) -> Curve:
    """A curve with no points yet, for one of our runs."""
    settings, source = read_settings(folder)
    fields, usual = settings.to_dict(), Settings().to_dict()
    telling = [f"{key} {fields[key]}" for key in _TELLING if fields.get(key) != usual.get(key)]
    for key in ("seed", "scenario", "changes", "test_ttis"):
        fields.pop(key, None)
    curve = Curve(", ".join([settings.algo, *telling]), source, settings.power, fields)
    curve.pre_trained = settings.init is not None
    curve.named = False
    curve.seed = settings.seed
    if source.get("kind") != "trace":  # a trace may have fewer than were asked for
        curve.problems = settings.validation_ttis
    if (folder / run_files.VALUES).exists():
        curve.use_values(rewards.load_values(folder, folders.read_kind(folder)))
    return curve


def exists_in(folder: Path) -> bool:
    """Whether a folder has a curve."""
    return (folder / CURVE_NOTES).exists() or (folder / CURVE).exists()


def set_aside_what_is_lost(folder: Path, curve: Curve) -> None:
    """Before `curve` is written: copy the folder's files, if they have points that it lacks."""
    with contextlib.suppress(InputError):  # a damaged curve is set aside too
        if not exists_in(folder) or set(read(folder).points) <= set(curve.points):
            return
    stems = (f"curve-aside-{number}" for number in count(1))
    stem = next(stem for stem in stems if not any(folder.glob(f"{stem}.*")))
    for path in (folder / CURVE_NOTES, folder / CURVE):
        if path.exists():
            files.write(path.with_stem(stem), path.read_bytes())
    checks.warn(
        "%s had points from training that this does not continue; they are kept in %s.csv",
        *(folder, stem),
    )


def _upgraded(curve: Curve, folder: Path) -> Curve:
    """A curve of format 1, with what its folder tells of the newer fields."""
    if (folder / run_files.SETTINGS).exists():
        fresh = of_run(folder)
        return dataclasses.replace(curve, problems=fresh.problems, named=False, seed=fresh.seed)
    folder = folder.resolve()
    if curve.name != (_FORMAT_1_SEED.sub("", folder.name) or folder.parent.name):
        return curve  # its name was chosen
    fresh = named_after(folder)
    return dataclasses.replace(curve, name=fresh.name, named=False, seed=fresh.seed)


def read(folder: Path) -> Curve:
    """The curve in a folder of a `Recorder`, or of a run of any release."""
    if (folder / CURVE_NOTES).exists():
        with files.naming(folder / CURVE_NOTES):
            stored = files.read_json(folder / CURVE_NOTES)
            curve = Curve.from_dict(stored)
        if stored["format"] == 1:
            curve = _upgraded(curve, folder)
    elif (folder / CURVE).exists():
        is_run = (folder / run_files.SETTINGS).exists()
        curve = of_run(folder) if is_run else named_after(folder)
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
