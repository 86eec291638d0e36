"""`Curves`: several learning curves in one figure, with seeds grouped and baselines as lines."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nomagym.comparison.intervals import Estimate
from nomagym.views import labels, text
from nomagym.views.figure_result import FigureResult

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

FORMAT = 1  # of its JSON form
_MOST_LINES = 2  # of the baselines, the best so many are drawn beside the ceiling
_CLOSE = 95  # per cent of the ceiling
_MARKS = "*†‡§¶"


@dataclass(repr=False)
class Curves(FigureResult):
    """Learning curves on one scenario. It prints as a table, and a notebook shows its figure.

    Attributes:
        title: their scenario, its power rule, and the number of validation problems.
        ceiling: the name of the method that shares are of.
        methods: for each label, the steps, and at each the share with its 95% interval over seeds.
        seeds: for each label, the number of its seeds.
        baselines: each baseline's share.
        problems: for each label, the number of its validation problems, if that is known.
        cautions: for each label, what a reader must know. Tables, figures and files mark it.
        drawn: the baselines that the figure shows. By default the best two, and AS-BEP.
        ranges: for each label and step, the lowest and the highest share of its seeds.
        counts_value_steps: whether any steps were spent on learning packet values.
    """

    title: str
    ceiling: str
    methods: dict[str, list[tuple[int, Estimate]]]
    seeds: dict[str, int]
    baselines: dict[str, float]
    problems: dict[str, int | None] = field(default_factory=dict)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    drawn: list[str] | None = None
    ranges: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    counts_value_steps: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored pickle may lack the last fields."""
        vars(self).update({"problems": {}, "cautions": {}, "ranges": {}, **state})

    def figure(self) -> "Figure":
        """The Matplotlib figure, one journal column wide.

        If a curve comes close to the ceiling, a second plot shows the gaps on a logarithmic axis.
        """
        from nomagym.views import curves, figures

        best = sorted(self.baselines, key=self.baselines.__getitem__, reverse=True)[:_MOST_LINES]
        drawn = {self._marked(label): self._line(label) for label in self.methods}
        papers = ["as-bep"] if "as-bep" in self.baselines else []
        shown = [*best, *papers] if self.drawn is None else self.drawn
        levels = {name: 100 * self.baselines.get(name, 1.0) for name in shown}
        shows_gaps = any(points[:, 0].max() > _CLOSE for _, points in drawn.values())
        height_in = curves.HEIGHT_IN * (1.6 if shows_gaps else 1)
        with curves.journal_figure(curves.COLUMN_IN, height_in) as figure:
            plots = figure.subplots(2 if shows_gaps else 1, sharex=True, squeeze=False)[:, 0]
            lines = curves.draw_learning(plots[0], drawn, levels)
            plots[0].set_ylabel(figures.literal(self._axis()))
            if shows_gaps:
                curves.draw_learning_gaps(plots[1], drawn, levels)
                plots[1].set_ylabel(figures.literal(f"gap to {self.ceiling} (%)"))
            plots[-1].set_xlabel("training steps")
            curves.legend(figure, lines)
            notes = self._explained_marks()
            if 2 in self.seeds.values():
                notes.append("A band of two seeds spans both; others are 95% intervals.")
            curves.footnotes(figure, notes)
        return figure

    def _line(self, label: str) -> tuple[list[int], Any]:
        """The steps; and at each the mean and the ends of the band, in per cent."""
        steps, shares = zip(*self.methods[label], strict=True)
        points = np.array(shares)
        if self.seeds[label] == 2 and label in self.ranges:  # their interval would fill the plot
            points[:, 1:] = self.ranges[label]
        return list(steps), 100 * points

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
        heading = text.printable(f"{self.title}: {self._axis()}")
        notes = "\n".join(map(text.printable, self._notes()))
        return "\n\n".join([heading, text.table(self._table()), notes])

    def _axis(self) -> str:
        return f"share of {self.ceiling} (%)"

    def _marks(self) -> dict[str, str]:
        """For each caution, its mark."""
        texts = sorted({caution for own in self.cautions.values() for caution in own})
        marks = (mark * times for times in range(1, len(texts) + 1) for mark in _MARKS)
        return {caution: f"({mark})" for caution, mark in zip(texts, marks, strict=False)}

    def _marked(self, label: str) -> str:
        marks = self._marks()
        return " ".join([label, *(marks[caution] for caution in self.cautions.get(label, ()))])

    def _explained_marks(self) -> list[str]:
        return [f"{mark} {caution}." for caution, mark in self._marks().items()]

    def _rows(self) -> list[dict[str, Any]]:
        ends = ("share", "share_low", "share_high")
        return [
            {"method": label, "seeds": self.seeds[label], "steps": steps}
            | {end: x if x == x else None for end, x in zip(ends, share, strict=True)}
            | {"problems": self.problems.get(label), "title": self.title}
            | {"notes": "; ".join(self.cautions.get(label, ()))}
            for label, points in self.methods.items()
            for steps, share in points
        ]

    def _table(self) -> list[list[str]]:
        rows = [["method", "seeds", "problems", "steps", "at the end"]]
        for label, points in self.methods.items():
            steps, share = points[-1]
            counts = [self.seeds[label], self.problems.get(label), steps]
            shown = ["?" if count is None else f"{count:,}" for count in counts]
            rows.append([self._marked(label), *shown, labels.with_interval(share, ".2%")])
        return rows + [[name, *"---", f"{share:.2%}"] for name, share in self.baselines.items()]

    def _notes(self) -> list[str]:
        method = (
            "Shares are on validation problems. Intervals are 95% (Student's t) over the seeds."
        )
        notes = [*self._explained_marks(), method]
        if self.counts_value_steps:
            notes.append(
                "Steps include those spent on packet values, each of which is a whole TTI."
            )
        return notes

    def _page(self, picture: str) -> list[str]:
        return self._parts(self.title, picture, self._axis(), self._table(), self._notes())
