"""`Curves`: several learning curves in one figure, with seeds grouped and baselines as lines."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import run_files, run_source
from agents.learning_curves import curve_files
from agents.learning_curves.curve_files import Curve
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.comparison.intervals import Estimate, estimate
from nomagym.views import labels, text
from nomagym.views.figure_result import FigureResult

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

FORMAT = 1  # of the reference curves' files
REFERENCES = run_files.SHIPPED / "reference-curves"
_MOST_LINES = 2  # of the baselines, the best so many are drawn beside the ceiling


@dataclass(repr=False)
class Curves(FigureResult):
    """Learning curves on one scenario. It prints as a table, and a notebook shows its figure.

    Attributes:
        title: what the curves are of.
        ceiling: the name of the method that shares are of.
        methods: for each label, the steps, and at each the share with its 95% interval over seeds.
        seeds: for each label, the number of its seeds.
        baselines: each baseline's share.
    """

    title: str
    ceiling: str
    methods: dict[str, list[tuple[int, Estimate]]]
    seeds: dict[str, int]
    baselines: dict[str, float]

    def figure(self) -> "Figure":
        """The Matplotlib figure, one journal column wide."""
        from nomagym.views import curves, figures

        best = sorted(self.baselines, key=self.baselines.__getitem__, reverse=True)[:_MOST_LINES]
        with curves.journal_figure(curves.COLUMN_IN, curves.HEIGHT_IN) as figure:
            axes = figure.subplots()
            drawn = {
                label: ([steps for steps, _ in points], 100 * np.array([s for _, s in points]))
                for label, points in self.methods.items()
            }
            levels = {name: 100 * self.baselines[name] for name in best}
            lines = curves.draw_learning(axes, drawn, levels)
            axes.set(xlabel="training steps", ylabel=figures.literal(self._axis()))
            curves.legend(figure, lines)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figure, one HTML page, or a row for each method and point.

        Args:
            path: it ends in `.png`, `.pdf`, `.svg`, `.html`, `.csv` or `.json`.
        """
        self._save(Path(path), self.figure, self._page)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with the rows of the CSV and every baseline's share."""
        heading = {"format": FORMAT, "title": self.title, "ceiling": self.ceiling}
        return heading | {"rows": self._rows(), "baselines": self.baselines, "notes": self._notes()}

    def __repr__(self) -> str:
        heading, notes = text.printable(f"{self.title}: {self._axis()}"), "\n".join(self._notes())
        return "\n\n".join([heading, text.table(self._table()), notes])

    def _axis(self) -> str:
        return f"share of {self.ceiling} (%)"

    def _rows(self) -> list[dict[str, Any]]:
        ends = ("share", "share_low", "share_high")
        return [
            {"method": label, "seeds": self.seeds[label], "steps": steps}
            | {end: x if x == x else None for end, x in zip(ends, share, strict=True)}
            for label, points in self.methods.items()
            for steps, share in points
        ]

    def _table(self) -> list[list[str]]:
        rows = [["method", "seeds", "steps", "at the end"]]
        for label, points in self.methods.items():
            steps, share = points[-1]
            rows.append(
                [label, str(self.seeds[label]), f"{steps:,}", labels.with_interval(share, ".2%")]
            )
        return rows + [[name, "-", "-", f"{share:.2%}"] for name, share in self.baselines.items()]

    def _notes(self) -> list[str]:
        return [
            "Shares are on validation problems. Intervals are 95% (Student's t) over the seeds.",
            "Steps include those spent on packet values, each of which is a whole TTI.",
        ]

    def _page(self, picture: str) -> list[str]:
        return self._parts(self.title, picture, self._axis(), self._table(), self._notes())


def _over_seeds(seeds: list[Curve]) -> list[tuple[int, Estimate]]:
    """At the first seed's steps, as far as all the seeds go. The others are interpolated."""
    series = []
    for curve in seeds:
        steps, objectives = np.transpose(curve.points)
        ceiling = curve.ceiling
        series.append(
            (steps + curve.earlier_steps, objectives / ceiling if ceiling else 0 * objectives + 1)
        )
    first, last = max(steps[0] for steps, _ in series), min(steps[-1] for steps, _ in series)
    if first > last:
        raise InputError(f"the seeds of {seeds[0].name} have no steps in common")
    common = np.unique(np.clip(series[0][0], first, last))
    shares = np.array([np.interp(common, *each) for each in series])
    return [
        (int(s), estimate(own.mean(), own[None])) for s, own in zip(common, shares.T, strict=True)
    ]


def _labelled(curves: list[Curve]) -> dict[str, list[Curve]]:
    """The seeds of each method. Methods of one name are told apart by the settings that differ."""
    groups: dict[Any, list[Curve]] = {}
    for curve in curves:
        key = curve.name, curve.pre_trained, repr(sorted(curve.settings.items()))
        groups.setdefault(key, []).append(curve)
    labelled: dict[str, list[Curve]] = {}
    for seeds in groups.values():
        first = seeds[0]
        namesakes = [curve.settings for curve in curves if curve.name == first.name]
        own = (
            f"{k} {v}" for k, v in first.settings.items() if any(o.get(k) != v for o in namesakes)
        )
        label = ", ".join([first.name, *own]) + " (pre-trained)" * first.pre_trained
        while label in labelled:
            label += "'"
        labelled[label] = seeds
    return labelled


def _references() -> dict[str, list[Curve]]:
    found = {}
    for path in sorted(REFERENCES.glob("*.json")):
        stored = checks.versioned("reference curves", files.read_json(path), FORMAT)
        found[path.stem] = [Curve.from_dict(curve) for curve in stored["curves"]]
    return found


def _are_alike(one: Curve, other: Curve) -> bool:
    """Whether they are on one scenario. A bare `curve.csv` tells only by its ceiling."""
    if one.source and other.source:
        return run_source.are_same(one.source, other.source) and one.power == other.power
    return math.isclose(one.ceiling, other.ceiling, rel_tol=1e-6)


def curves_of(folders: Any, reference: bool | str) -> Curves:
    """What `agents.curves` returns."""
    several = isinstance(folders, Iterable) and not isinstance(folders, str)
    paths = list({Path(f).resolve(): Path(f) for f in (folders if several else [folders])}.values())
    curves = [curve_files.read(path) for path in paths]
    for path, curve in zip(paths, curves, strict=True):
        if not _are_alike(curve, curves[0]):
            raise InputError(f"{path} is on another scenario than {paths[0]}; draw them apart")
    if isinstance(reference, str):
        shipped = _references()
        curves += shipped[checks.choice("reference", reference, shipped)]
        if not _are_alike(curves[0], curves[-1]):
            raise InputError(f"reference: {paths[0]} is not on {reference}")
    elif not curves:
        raise InputError("folders must name at least one")
    elif checks.flag("reference", reference):
        shipped = _references()
        fitting = [own for own in shipped.values() if _are_alike(own[0], curves[0])]
        if not fitting:
            raise InputError(
                f"reference: there are curves only for {', '.join(shipped)}, unchanged"
            )
        curves += fitting[0]
    groups, (*levels, (ceiling, top)) = _labelled(curves), curves[0].levels.items()
    return Curves(
        "learning curves",
        ceiling,
        {label: _over_seeds(seeds) for label, seeds in groups.items()},
        {label: len(seeds) for label, seeds in groups.items()},
        {name: level / top if top else 1.0 for name, level in levels},
    )
