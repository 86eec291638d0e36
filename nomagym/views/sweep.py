"""`Sweep`, the result of comparing at each value of one field: its figure, table and files."""

import math
import os
from dataclasses import dataclass, field as attribute, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nomagym.basics import checks, files
from nomagym.changes import SCALE, text_of
from nomagym.comparison import measures
from nomagym.comparison.intervals import Estimate
from nomagym.comparison.results import Comparison
from nomagym.views import figure_result, labels, latex, report, text
from nomagym.views.figure_result import FigureResult

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

FORMAT = 1
SUFFIXES = (*figure_result.SUFFIXES, ".tex")


@dataclass(repr=False)
class Sweep(FigureResult):
    """What `agents.sweep` returns. It prints as a table, and a notebook shows its figure.

    Attributes:
        title: the scenario's name.
        field: the field that varies.
        metric: the column that is shown, unless another is asked for.
        values: the values that were finished.
        comparisons: a `Comparison` for each.
        unfinished: for each other value, the reason.
    """

    title: str
    field: str
    metric: str
    values: list[Any] = attribute(default_factory=list)
    comparisons: list[Comparison] = attribute(default_factory=list)
    unfinished: dict[str, str] = attribute(default_factory=dict)

    def figure(self, metric: str | None = None) -> "Figure":
        """Draw a curve for each method, one journal column wide.

        Args:
            metric: another column to show.
        """
        from nomagym.views import curves, figures

        name, xs = self._metric(metric), self._shown_values()
        drawn = {
            label: points
            for label, points in self._curves(name).items()
            if not all(math.isnan(point.mean) for point in points)
        }
        label = figures.literal(labels.axis_of_measure(name, self.comparisons[0]))
        with curves.journal_figure(curves.COLUMN_IN, curves.HEIGHT_IN) as figure:
            baselines = labels.baselines_in(*self.comparisons)
            x_label = labels.axis_of_field(self.field)
            lines = curves.draw(figure.subplots(), xs, drawn, baselines, x_label, label)
            if self.field == SCALE:
                figure.axes[0].set_xscale("log")
                figure.axes[0].set_xticks(xs, [f"{x:g}" for x in xs])
                figure.axes[0].minorticks_off()
            if shown := [word for word in self._options() if _is_a_method_option(word)]:
                figure.axes[0].set_title(figures.literal(", ".join(shown)), loc="right")
            if drawn:
                curves.legend(figure, lines)
            curves.footnotes(figure, labels.explained_marks(*self.comparisons))
        return figure

    def save(self, path: str | os.PathLike[str], metric: str | None = None) -> None:
        """Write the figure, one HTML page, or a row for each value and method.

        Args:
            path: it ends in `.png`, `.pdf`, `.svg`, `.html`, `.csv`, `.json` or `.tex`.
            metric: another column to show.
        """
        name = self._metric(metric)
        if checks.choice("file type", Path(path).suffix.lower(), SUFFIXES) == ".tex":
            heading = f"{self._heading()}: {labels.axis_of_measure(name, self.comparisons[0])}"
            files.write(Path(path), latex.page([(heading, self._table(name))], self._notes()))
        else:
            self._save(Path(path), partial(self.figure, name), partial(self._page, name))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with the columns of the CSV."""
        heading = {"format": FORMAT, "title": self.title, "field": self.field}
        return heading | {"rows": self._rows(), "notes": self._notes()}

    def __repr__(self) -> str:
        heading = f"{self._heading()}: {labels.axis_of_measure(self.metric, self.comparisons[0])}"
        notes = "\n".join(map(text.printable, self._notes()))
        return "\n\n".join([text.printable(heading), text.table(self._table(self.metric)), notes])

    def _page(self, name: str, image: str) -> list[str]:
        axis = labels.axis_of_measure(name, self.comparisons[0])
        parts = self._parts(self._heading(), image, axis, self._table(name), self._notes())
        return [*parts, *(report.html(each, only_first=True) for each in self.comparisons)]

    def _metric(self, metric: str | None) -> str:
        features = {feature for each in self.comparisons for feature in each.features}
        return measures.named("metric", metric, features) if metric else self.metric

    def _options(self) -> tuple[str, ...]:
        """The options and changed fields that are the same at every point of the sweep."""
        return tuple(w for w in self.comparisons[0].options if not w.startswith(f"{self.field}="))

    def _heading(self) -> str:
        return labels.with_options(self.title, self._options())

    def _shown_values(self) -> list[Any]:
        numbers = all(type(value) in (int, float) for value in self.values)
        return self.values if numbers else [text_of(value) for value in self.values]

    def _curves(self, name: str) -> dict[str, list[Any]]:
        """By method, with the marks that it has at any value."""
        return {
            labels.method_label(method, *self.comparisons): [
                _in_axis_units(name, comparison, method) for comparison in self.comparisons
            ]
            for method in self.comparisons[0].outcomes
        }

    def _table(self, name: str) -> list[list[str]]:
        curves = self._curves(name)
        rows = [[self.field, *curves]]
        for value, *points in zip(self.values, *curves.values(), strict=True):
            cells = ("-" if math.isnan(p.mean) else labels.with_interval(p, "#.4g") for p in points)
            rows.append([text_of(value), *cells])
        return rows

    def _rows(self) -> list[dict[str, Any]]:
        # Three fields have the names of columns, so the value has a column of its own.
        options = {"options": " ".join(self._options())} if self._options() else {}
        return [
            {"field": self.field, "value": value, **record, **options}
            for value, comparison in zip(self._shown_values(), self.comparisons, strict=True)
            for record in report.records(replace(comparison, options=()))
        ]

    def _notes(self) -> list[str]:
        by_note: dict[str, list[str]] = {}
        for value, comparison in zip(self.values, self.comparisons, strict=True):
            for note in report.notes(comparison):
                by_note.setdefault(note, []).append(text_of(value))
        notes = []
        for note, values in by_note.items():
            if len(values) < len(self.values):
                note = f"At {self.field}={','.join(values)}: {note}"
            notes.append(note)
        notes += [
            f"{self.field}={value} is missing: {why}" for value, why in self.unfinished.items()
        ]
        first = self.comparisons[0]
        count = f"Each value has {first.ttis} test {first.kind.words['problem']}s."
        return [*notes, f"{count} {report.method_note(first)}"]


def _is_a_method_option(word: str) -> bool:
    """A figure names only these. What describes the scenario belongs in its caption."""
    return word.partition("=")[0] in ("split", "samples", "seed", "time_limit", "solver")


def _in_axis_units(name: str, comparison: Comparison, method: str) -> Estimate:
    """A measure as the figure shows it, with NaN for whatever there is none of."""
    scale = 100 if measures.MEASURES[name].unit == "%" else 1
    return Estimate(*(scale * end for end in comparison.measured(name, method) or [math.nan] * 3))
