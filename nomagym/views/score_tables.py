"""The suite's scores as rows of text: a table for each group of tasks, and the notes below."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nomagym.comparison.intervals import Estimate
from nomagym.suite.results import STANDARD, Row
from nomagym.suite.tasks import TASKS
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
    "The column time is the median time of a decision as a multiple of that of priced. "
    "The references are stored results, with times from our machine."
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

    @property
    def columns(self) -> dict[str, Sequence[str]]:
        """By heading, the tasks of each column. Only a whole group has a mean."""
        mean = {"mean": self.whole} if set(self.tasks) >= set(self.whole) else {}
        return {task: [task] for task in self.tasks} | mean


def label(row: Row) -> str:
    """A method's name, with the marks that the notes explain."""
    has_failed = row.errors or any(result.failures() for result in row.played.values())
    is_other_budget = row.budget not in (None, STANDARD)
    return row.name + " (!)" * bool(has_failed) + " (not standard)" * is_other_budget


def gap(row: Row, tasks: Sequence[str]) -> Estimate:
    """100% less the share, as a fraction."""
    share = row.share(tasks)
    return Estimate(1 - share.mean, 1 - share.high, 1 - share.low)


def _in_per_cent(value: Estimate, style: str = ".2f") -> str:
    return plus_minus(Estimate(*(100 * end for end in value)), style)


def _cell(row: Row, tasks: Sequence[str], metric: str) -> str:
    if not row.has(tasks):
        return "-"
    over_time = any(TASKS[task].group == "timeline" for task in tasks)
    mark = " (s)" * bool(row.self_reported and (metric == "time" or over_time or row.budget))
    if metric == "time":
        return "-" if (time := row.time(tasks)) is None else f"{float(f'{time:.2g}'):g}{mark}"
    if metric == "exact":
        return "-" if (exact := row.exact(tasks)) is None else f"{100 * exact:.1f}{mark}"
    return _in_per_cent(gap(row, tasks) if metric == "gap" else row.share(tasks)) + mark


def table(section: Section, metric: str) -> tuple[str, Rows]:
    """A heading and a table: the methods by rank, our references, and the paired differences."""
    columns, tasks = section.columns, section.tasks

    def line(row: Row) -> list[str]:
        cells = [_cell(row, each, metric) for each in columns.values()]
        return [label(row), *cells, _cell(row, tasks, "time")]

    def difference(one: Row, other: Row) -> list[str]:
        cells = [
            _in_per_cent(one.lead(other, each), "+.2f") if one.has(each) & other.has(each) else "-"
            for each in columns.values()
        ]
        return [f"{one.name} - {other.name}", *cells, ""]

    ranked = sorted(section.rows, key=lambda row: -row.share(tasks).mean if row.has(tasks) else 1e9)
    rows, blank = [["method", *columns, "time"], *map(line, ranked)], [""] * (len(columns) + 1)
    rows += [["references:", *blank]] * bool(ranked) + list(map(line, section.references))
    players = [row for row in section.rows if row.played.keys() & set(tasks)]
    if players and metric in ("share", "gap"):
        rivals = [*players[1:], *section.references[:1]]
        rivals = [rival for rival in rivals if rival.name != players[0].name]
        rows += [["paired differences in share:", *blank]] * bool(rivals)
        rows += [difference(players[0], rival) for rival in rivals]
    ceiling = _CEILINGS.get(section.group, "the optimum")
    return f"{section.group}: {METRICS[metric].format(ceiling)}", rows


def problems_of(row: Row) -> list[str]:
    """What went wrong for a method: its errors, and on each task its first failure."""
    lines = [f"{row.name}: {error}" for error in row.errors]
    for task, result in row.played.items():
        if failures := result.failures():
            count = f"{len(failures)} of {sum(map(len, result.answers))}"
            lines.append(f"{row.name} has no valid answer to {count} on {task}; {failures[0]}")
    return lines


def notes(rows: Sequence[Row]) -> Iterator[str]:
    """All that is printed below the tables."""
    for row in rows:
        yield from (f"(!) {line}" for line in problems_of(row))
        yield from (f"{row.name} {remark}." for remark in dict.fromkeys(row.remarks))
        by_reason = defaultdict(list)
        for task in row.results:
            if task not in row.played:
                by_reason[row.results[task]].append(task)
        for reason, tasks in by_reason.items():
            yield f"{row.name} has no score on {', '.join(tasks)}: {reason}"
        if row.budget and row.budget != STANDARD:
            used = f"{row.budget.steps:,} steps and the seeds {list(row.budget.seeds)}"
            yield f"{row.name} had {used}. The standard is {STANDARD.steps:,} and 0 to 4."
    yield from ["(!) A problem with no valid answer counts as 0."] * any(map(problems_of, rows))
    yield from [_SELF_REPORTED] * any(row.self_reported for row in rows)
    yield _METHOD
