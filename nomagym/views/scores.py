"""`Scores`, the result of scoring methods on the suite: its numbers, tables, figure and files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nomagym import suite
from nomagym.basics import checks, files
from nomagym.basics.version import VERSION
from nomagym.suite import result_files
from nomagym.suite.results import STANDARD, Row, references
from nomagym.suite.tasks import BUDGET, GROUPS
from nomagym.views import figure_result, latex, learner_curves, report, score_tables, text
from nomagym.views.score_tables import METRICS, Section

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

SUFFIXES = (*figure_result.SUFFIXES, ".md", ".tex")
CURVE_SUFFIXES = (".pdf", ".png", ".svg", ".csv")


@dataclass(repr=False)
class Scores(figure_result.FigureResult):
    """What `agents.score` and `agents.score_learners` return. It prints as a table for each group.

    Attributes:
        rows: internal: the results of each method that was asked for.
        tasks: the names of the tasks that were asked for.
        command: what made it. By default nothing.
        metric: what the tables show: `"share"` (the default), `"gap"`, `"exact"` or `"time"`.
        validation: whether it is on the validation problems. By default false.

    Example:
        >>> scores = agents.score(["as-bep"], tasks=["tight"])
        >>> scores.shares["as-bep"]["tight"] < scores.references["priced"]["tight"]
        True
    """

    rows: list[Row]
    tasks: list[str]
    command: str = ""
    metric: str = "share"
    validation: bool = False
    title = f"nomagym suite {suite.VERSION}"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored pickle may hold the references of its own release."""
        vars(self).update(state)
        vars(self).pop("_sections", None)

    @property
    def shares(self) -> dict[str, dict[str, float]]:
        """By method and task, its total objective over the ceilings' total. No score, no key."""
        return {row.name: {t: row.share([t]).mean for t in row.comparisons} for row in self.rows}

    @property
    def groups(self) -> dict[str, dict[str, float]]:
        """By method and group, the mean of its shares, if it has one for every task there."""
        return {
            row.name: {name: row.share(ts).mean for name, ts in row.groups.items() if row.has(ts)}
            for row in self.rows
        }

    @property
    def references(self) -> dict[str, dict[str, float]]:
        """By method and task, the stored shares of our own methods, or of our own learners."""
        found: dict[str, dict[str, float]] = {}
        for section in self._sections:
            for row in section.references:
                for task in filter(row.methods.get, section.tasks):
                    found.setdefault(row.methods[task], {})[task] = row.share([task]).mean
        return found

    @cached_property
    def _sections(self) -> list[Section]:
        sections = []
        for group, whole in (GROUPS | BUDGET).items():
            rows = [row for row in self.rows if group in row.groups]
            extra = [task for row in rows if row.budget for task in row.comparisons]
            tasks = [task for task in self.tasks if task in (*whole, *extra)]
            is_whole = set(tasks) >= set(whole)
            if tasks and (rows or (not self.rows and (group in GROUPS or is_whole))):
                ours = [] if self.validation else references(group)
                sections.append(Section(group, tasks, whole, rows, ours, self.validation))
        return sections

    @property
    def curves(self) -> dict[str, dict[str, list[list[tuple[int, float]]]]]:
        """By learner and task, each seed's points from `Trial.report`: its steps and its share."""
        return {
            row.name: {
                task: [trial.curve for trial in trials] for task, trials in row.learning.items()
            }
            for row in self.rows
            if row.learning
        }

    def figure(self) -> "Figure":
        """Draw each method's gap to the ceiling on each task, with its 95% interval.

        If a learner has curves, those are drawn below it.
        """
        from nomagym.views import score_picture

        has_curves = learner_curves.has_curves(self.rows)
        return score_picture.draw(self._sections, self._curves() if has_curves else None)

    def save_curves(self, path: str | os.PathLike[str]) -> None:
        """Write only the learners' curves, beside the stored ones of the reference learners.

        Args:
            path: it ends in `.pdf`, `.png`, `.svg` or `.csv`.
        """
        from nomagym.views import figures, score_picture

        if checks.choice("file type", Path(path).suffix.lower(), CURVE_SUFFIXES) == ".csv":
            files.write_records(Path(path), learner_curves.records(self._curves()))
        else:
            figures.save(score_picture.draw_curves(self._curves()), Path(path))

    def _curves(self) -> learner_curves.ByTask:
        if self.rows and not learner_curves.has_curves(self.rows):
            checks.warn("no learner has a curve; in yours, call trial.report(policy) now and then")
        return learner_curves.by_task(self.rows, self.tasks)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. It has the `rows` of the CSV, and under `methods` every answer."""
        heading = result_files.heading(self.tasks, self.validation) | {"command": self.command}
        methods = result_files.form_of_methods(self.rows, self.tasks)
        return heading | {"rows": list(self._records()), "notes": self._notes(), "methods": methods}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, its tables or its figure.

        Args:
            path: it ends in `.json`, which holds every answer; in `.csv`, `.md`, `.tex` or
                `.html`; or in `.png`, `.pdf` or `.svg`.
        """
        path = Path(path)
        suffix = checks.choice("file type", path.suffix.lower(), SUFFIXES)
        if suffix == ".json":
            result_files.write(path, self.to_dict())
        elif suffix in (".md", ".tex"):
            page = latex.page if suffix == ".tex" else text.markdown
            files.write(path, page(self._tables(), self._notes()))
        else:
            self._save(path, self.figure, self._page)

    def __repr__(self) -> str:
        parts = [f"{heading}\n\n{text.table(rows)}" for heading, rows in self._tables()]
        return "\n\n".join([*parts, "\n".join(map(text.printable, self._notes()))])

    def _repr_html_(self) -> str:
        return "\n".join(self._page(""))

    def _page(self, image: str) -> list[str]:
        tables = [
            f"<h4>{escape(top)}</h4>{report.html_table(rows)}" for top, rows in self._tables()
        ]
        return [*tables, *(f"<p>{escape(note)}</p>" for note in self._notes()), image]

    def _tables(self) -> list[tuple[str, report.Rows]]:
        metric = checks.choice("metric", self.metric, METRICS)
        return [score_tables.table(section, metric) for section in self._sections]

    def _notes(self) -> list[str]:
        notes = score_tables.notes(self.rows, self.tasks, self.validation)
        return [*notes, f"Suite {suite.VERSION}, nomagym {VERSION}."]

    def _records(self) -> Iterator[dict[str, Any]]:
        for section in self._sections:
            for row in (*section.rows, *section.references):
                for column, tasks in section.columns.items():
                    record = {"method": row.name, "group": section.group, "task": column}
                    yield record | _figures(row, tasks, section)


def _figures(row: Row, tasks: Sequence[str], section: Section) -> dict[str, Any]:
    """For CSV: one row's figures on a task or a group, with `None` where it has none."""
    found: dict[str, Any] = {"reference": bool(row.methods)}
    found |= {"self_reported": row.self_reported, "standard": row.budget in (None, STANDARD)}
    found |= {"suite": suite.VERSION, "nomagym": VERSION}
    if section.validation:
        found["validation"] = True
    if not row.has(tasks):
        reasons = [row.no_score[task] for task in tasks if task in row.no_score]
        return found | {"note": reasons[0] if reasons else None}
    share = row.share(tasks)
    found |= report.estimate_columns("share", share)
    found |= {"gap": 1 - share.mean, "exact": row.exact(tasks), "time": row.time(tasks)}
    found["failures"] = sum(len(row.failures(task)) for task in tasks)
    if row.searches.intersection(tasks):
        found["searches"] = True
    if used := [trial.used for task in tasks for trial in row.learning.get(task, ())]:
        found["steps_used"] = max(used)
    if section.rows and (first := section.rows[0]).has(tasks) and first is not row:
        found |= report.difference_of(first.name, row.name)
        found |= report.estimate_columns("difference", first.lead(row, tasks))
    return found
