"""The suite's scores as rows of text: a table for each group of tasks, and the notes below."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nomagym.comparison.intervals import Estimate
from nomagym.suite.results import STANDARD, Row
from nomagym.suite.tasks import ALL_TASKS
from nomagym.views import report
from nomagym.views.labels import plus_minus
from nomagym.views.report import Rows

METRICS = {
    "share": "share of {}, in %",
    "gap": "gap to {}, in %",
    "exact": "problems on which it reaches {}, in %",
    "time": "time of a decision, as a multiple of that of priced",
}
_CEILINGS = {"timeline": "the bound", "budget": "the ceiling after a short training"}
_METHOD = (
    "Each ± or bracket gives a 95% interval, over problems and training seeds. "
    "The column time is the median time of a decision as a multiple of that of priced."
)
_OF_REFERENCES = "The references are stored results, with times from our machine."
_ON_VALIDATION = (
    "These are validation problems, for tuning: report no score on them. The references are on "
    "the test problems, and so are left out."
)
_MOST_OF_A_BUDGET = 0.95
_SEARCH = (
    "(search) tries several ways through a problem, and keeps the best. That can add points to "
    "any policy, so say so beside its score."
)
_SELF_REPORTED = (
    "(s) is self-reported. The answers of a result file were checked, but that cannot show their "
    "time, a learner's steps, or that a timeline's future stayed unseen."
)


class Section(NamedTuple):
    """One group's table. `tasks` are those that were asked for, of the `whole` group."""

    group: str
    tasks: list[str]
    whole: Sequence[str]
    rows: list[Row]
    references: list[Row]
    validation: bool = False

    @property
    def columns(self) -> dict[str, Sequence[str]]:
        """By heading, the tasks of each column. Only a whole group has a mean."""
        mean = {"mean": self.whole} if set(self.tasks) >= set(self.whole) else {}
        return {task: [task] for task in self.tasks} | mean


def label(row: Row, tasks: Sequence[str]) -> str:
    """A method's name, with the marks that it has on these tasks. The notes explain them."""
    words = [row.name]
    if problems_of(row, tasks):
        words.append("(!)")
    if row.budget not in (None, STANDARD):
        words.append("(not standard)")
    if row.searches.intersection(tasks):
        words.append("(search)")
    return " ".join(words)


def gap(row: Row, tasks: Sequence[str]) -> Estimate:
    """100% less the share, as a fraction."""
    share = row.share(tasks)
    return Estimate(1 - share.mean, 1 - share.high, 1 - share.low)


def _in_per_cent(value: Estimate, style: str) -> str:
    return plus_minus(Estimate(*(100 * end for end in value)), style)


def _cell(row: Row, tasks: Sequence[str], metric: str) -> str:
    if not row.has(tasks):
        return "-"
    if metric == "time":
        time = row.time(tasks)
        text = "-" if time is None else f"{float(f'{time:.2g}'):g}"
    elif metric == "exact":
        exact = row.exact(tasks)
        text = "-" if exact is None else f"{100 * exact:.1f}"
    else:
        value = gap(row, tasks) if metric == "gap" else row.share(tasks)
        text = report.cell(value, ".2f", _in_per_cent)
    over_time = any(ALL_TASKS[task].group == "timeline" for task in tasks)
    cannot_be_checked = metric == "time" or over_time or row.budget
    return f"{text} (s)" if row.self_reported and cannot_be_checked and text != "-" else text


def table(section: Section, metric: str) -> tuple[str, Rows]:
    """A heading and a table: the methods by rank, our references, and the paired differences."""
    columns, tasks = section.columns, section.tasks
    blank = [""] * (len(columns) + 1)

    def line(row: Row) -> list[str]:
        cells = [_cell(row, each, metric) for each in columns.values()]
        return [label(row, tasks), *cells, _cell(row, tasks, "time")]

    ranked = sorted(section.rows, key=lambda row: -row.share(tasks).mean if row.has(tasks) else 1e9)
    rows = [["method", *columns, "time"], *map(line, ranked)]
    if ranked and section.references:
        rows.append(["references:", *blank])
    rows += map(line, section.references)
    if metric in ("share", "gap") and (differences := _differences(section)):
        rows += [["paired differences in share:", *blank], *differences]
    ceiling = _CEILINGS.get(section.group, "the optimum")
    title = f"{section.group}, on validation problems" if section.validation else section.group
    return f"{title}: {METRICS[metric].format(ceiling)}", rows


def _differences(section: Section) -> Rows:
    """The first method with a score against each other one, and against our first reference."""
    scored = [row for row in section.rows if row.comparisons.keys() & set(section.tasks)]
    if not scored:
        return []
    first, *others = scored
    rows = []
    for rival in (*others, *section.references[:1]):
        if rival.name != first.name:
            leads = [
                first.lead(rival, tasks) if first.has(tasks) and rival.has(tasks) else None
                for tasks in section.columns.values()
            ]
            row = report.difference_row(first.name, rival.name, leads, "+.2f", _in_per_cent)
            rows.append([*row, ""])  # under the column of times
    return rows


def problems_of(row: Row, tasks: Sequence[str]) -> list[str]:
    """What went wrong for a method on some tasks: its errors, and on each its first failure."""
    errors = dict.fromkeys(error for task in tasks for error in row.errors.get(task, ()))
    lines = [f"{row.name}: {error}" for error in errors]
    for task in tasks:
        if row.has([task]) and (failures := row.failures(task)):
            count = f"{len(failures)} of {sum(map(len, row.runs(task)))}"
            lines.append(f"{row.name} has no valid answer to {count} on {task}; {failures[0]}")
    return lines


def notes(rows: Sequence[Row], tasks: Sequence[str], validation: bool = False) -> Iterator[str]:
    """All that is printed below the tables."""
    for row in rows:
        yield from (f"(!) {line}" for line in problems_of(row, tasks))
        yield from (f"{row.name} {remark}." for remark in dict.fromkeys(row.remarks))
        by_reason = defaultdict(list)
        for task, reason in row.no_score.items():
            by_reason[reason].append(task)
        for reason, own_tasks in by_reason.items():
            yield f"{row.name} has no score on {', '.join(own_tasks)}: {reason}"
        if row.budget and row.budget != STANDARD:
            used = f"{row.budget.steps:,} steps and the seeds {list(row.budget.seeds)}"
            yield f"{row.name} had {used}. The standard is {STANDARD.steps:,} and 0 to 4."
        steps = [trial.used for trials in row.learning.values() for trial in trials]
        if row.budget and steps and min(steps) < _MOST_OF_A_BUDGET * row.budget.steps:
            span = (
                f"{min(steps):,}"
                if min(steps) == max(steps)
                else f"{min(steps):,} to {max(steps):,}"
            )
            yield f"{row.name} used {span} of its {row.budget.steps:,} steps."
    if any(row.searches for row in rows):
        yield _SEARCH
    if any(problems_of(row, tasks) for row in rows):
        yield "(!) A problem with no valid answer counts as 0."
    if any(row.self_reported for row in rows):
        yield _SELF_REPORTED
    yield f"{_METHOD} {_ON_VALIDATION if validation else _OF_REFERENCES}"
