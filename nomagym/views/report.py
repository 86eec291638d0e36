"""A comparison as rows of tables, for the terminal, CSV, LaTeX and the HTML page."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from nomagym.comparison import measures
from nomagym.comparison.intervals import Estimate
from nomagym.comparison.measures import MEASURES
from nomagym.comparison.results import Comparison
from nomagym.views import labels
from nomagym.views.labels import MARKS, heading, marks_of, method_label, with_interval, worded
from nomagym.views.text import printable, table

_METHOD = "Brackets hold 95% intervals (Student's t). Times are medians."

Rows = list[list[str]]  # the header first
Writer = Callable[[Estimate, str], str]  # of a mean and its interval, in a format


def method_note(comparison: Comparison) -> str:
    """The last note, on how the figures were made."""
    return _METHOD if comparison.ttis > 1 else "One problem gives no interval. Times are medians."


def _objective_style(comparison: Comparison, places: int) -> str:
    best = comparison.summaries[comparison.optimum]
    return ".2e" if best and 0 < best.objective.mean < 0.1 else f".{places}f"


def _cell(comparison: Comparison, name: str, method: str, write: Writer) -> str:
    measure, value = MEASURES[name], comparison.measured(name, method)
    # A method that the yardstick does not cover may pass it, which is not the same as being exact.
    if (
        value is None
        or math.isnan(value.mean)
        or (name == "exact" and comparison.uncovered(method))
    ):
        return "-"
    if name in ("exact", "worst_gap") and comparison.is_passed:  # both need a true ceiling
        return "-"
    style = measure.style or _objective_style(comparison, 2)
    return write(value, style) if measure.interval else f"{value.mean:{style}}"


def measure_rows(
    comparison: Comparison, names: Sequence[str], write: Writer = with_interval
) -> Rows:
    """A table of some measures. One of answers alone leaves out the methods that gave none."""
    of_answers = all(MEASURES[name].of_answer for name in names)
    rows = [["method", *(worded(MEASURES[name].heading, comparison) for name in names)]]
    for method in comparison.services if of_answers else comparison.outcomes:
        cells = (_cell(comparison, name, method, write) for name in names)
        rows.append([method_label(method, comparison), *cells])
    return rows


def difference_rows(
    comparison: Comparison, only_first: bool, write: Writer = with_interval
) -> Rows:
    """The paired differences: all of them, or those of the first method."""
    style = "+" + _objective_style(comparison, 3)
    rows = [["paired difference", "objective"]]
    for (first, second), value in comparison.differences().items():
        if first == comparison.first or not only_first:
            names = method_label(first, comparison), method_label(second, comparison)
            rows.append(difference_row(*names, [value], style, write))
    return rows


def difference_row(
    first: str, second: str, values: Sequence[Estimate | None], style: str, write: Writer
) -> list[str]:
    """One row of paired differences, here or in the suite's tables."""
    return [f"{first} - {second}", *(cell(value, style, write) for value in values)]


def cell(value: Estimate | None, style: str, write: Writer) -> str:
    """A figure in a table, or a dash."""
    return "-" if value is None else write(value, style)


def estimate_columns(name: str, value: Estimate | None, interval: bool = True) -> dict[str, Any]:
    """For CSV: a figure and the ends of its interval, with `None` where there is no value."""
    names = (name, f"{name}_low", f"{name}_high") if interval else (name,)
    numbers = value or [math.nan] * len(names)
    return {key: None if math.isnan(x) else x for key, x in zip(names, numbers, strict=False)}


def difference_of(first: str, second: str) -> dict[str, str]:
    """For CSV: which way round the column `difference` is. `compare` and `score` differ in that."""
    return {"difference_of": f"{first} minus {second}"}


def chosen_columns(columns: str | Sequence[str]) -> list[str]:
    """The measures that a user names, in a list or with commas.

    One that does not apply is blank.
    """
    words = columns.split(",") if isinstance(columns, str) else columns
    names = [measures.named("column", word) for word in words if word != "method"]
    return list(dict.fromkeys(names or ["objective"]))


def printed_tables(comparison: Comparison) -> list[list[str]]:
    """The names of the measures in each table that is printed."""
    tables = defaultdict(list)
    for name, measure in measures.applying(comparison.features).items():
        if measure.table and measure.printed_with in (None, *comparison.features):
            tables[measure.table].append(name)
    if not any(comparison.measured("illegal_actions", method) for method in comparison.outcomes):
        tables["main"].remove("illegal_actions")  # only policies have any
    return list(tables.values())


def _tables(comparison: Comparison, only_first: bool, columns: Any) -> list[Rows]:
    if columns is not None:
        return [measure_rows(comparison, chosen_columns(columns))]
    tables = [measure_rows(comparison, names) for names in printed_tables(comparison)]
    return [rows for rows in [*tables, difference_rows(comparison, only_first)] if len(rows) > 1]


def _notes_on(method: str, comparison: Comparison) -> list[str]:
    """One method's marks explained, its unproven answers, and its spread over training seeds."""
    runs, name = comparison.outcomes[method], worded("{problem}", comparison)
    lines = []
    for sign in marks_of(method, comparison):
        some = f"{MARKS[sign].problems(comparison, method)} of {comparison.ttis} {name}s"
        note = MARKS[sign].note.format(some=some, optimum=comparison.optimum)
        lines.append(f"{sign} {method} {note}")
    for index, reason in comparison.failures(method)[:1]:
        lines[0] += f" {name[0].upper()}{name[1:]} {index}: {reason}"
    says_so = any(
        each.startswith(f"{method} ") and "best of" in each for each in comparison.remarks
    )
    if not says_so and any(outcome.searched for run in runs for outcome in run):
        lines.append(f"{method} searches: it forks its environment, or plays a problem again.")
    if comparison.keeps_to_given_power(method):
        lines.append(f"{method} keeps to given power, while {comparison.optimum} may use any.")
    if unproven := sum(outcome.proven is False for run in runs for outcome in run):
        effect = ""
        if method == comparison.optimum and comparison.is_bare_ceiling(method):
            effect = "; it is looser there, so shares of it are too low"
        elif method == comparison.optimum:
            effect = "; shares of it may be too high"
        lines.append(f"{method} is unproven on {unproven} {name}s{effect}.")
    gives_no_proof = all(outcome.proven is None for run in runs for outcome in run)
    if method == comparison.optimum and gives_no_proof and not comparison.is_bare_ceiling(method):
        lines.append(f"{method} gives no proof of being optimal; shares are of its objective.")
    if len(runs) > 1 and (summary := comparison.summaries[method]):
        shares = ", ".join(f"{share:.2%}" for share in summary.share_by_seed)
        lines.append(f"{method}, by training seed: {shares}.")
    return lines


def notes(comparison: Comparison) -> list[str]:
    """All that is printed below the tables."""
    lines = [*labels.explained_baselines(comparison), *comparison.remarks]
    name = worded("{problem}", comparison)
    for method in comparison.outcomes:
        lines += _notes_on(method, comparison)
    if (best := comparison.summaries[comparison.optimum]) and best.objective.mean == 0:
        lines.append(f"{comparison.optimum} is 0 on every {name}, so the shares mean nothing.")
    if comparison.kind.over_time:
        lines.append(
            "The objective and the packets delivered, also of A, B and C, are per timeline."
        )
    return lines


def notes_by_method(comparison: Comparison) -> dict[str, list[str]]:
    """For files with a row for each method: its own notes, and the remarks on all of them."""
    found: dict[str, list[str]] = {method: [] for method in comparison.outcomes}
    for remark in comparison.remarks:
        subjects = [method for method in found if remark.startswith(f"{method} ")]
        for method in [max(subjects, key=len)] if subjects else found:
            found[method].append(remark)
    return {method: own + _notes_on(method, comparison) for method, own in found.items()}


def text(comparison: Comparison, columns: Any = None) -> str:
    """The tables and notes for a terminal; or with `columns`, one table of those."""
    parts = [printable(heading(comparison)), *map(table, _tables(comparison, True, columns))]
    return "\n\n".join(
        [*parts, "\n".join(map(printable, [*notes(comparison), method_note(comparison)]))]
    )


def html(
    comparison: Comparison, only_first: bool, pictures: Sequence[str] = (), columns: Any = None
) -> str:
    """The same as a part of a page. Pictures go before the paired differences."""
    tables = [html_table(rows) for rows in _tables(comparison, only_first, columns)]
    last = [tables.pop()] if len(tables) > 1 and comparison.differences() else []
    remarks = (f"<p>{escape(note)}</p>" for note in [*notes(comparison), method_note(comparison)])
    return "\n".join(
        [f"<h3>{escape(heading(comparison))}</h3>", *tables, *remarks, *pictures, *last]
    )


def html_table(rows: Rows) -> str:
    """One table. An interval goes below its mean, so that wide tables fit a page."""

    def content(text: str, column: int) -> str:
        mean, bracket, rest = text.partition(" [")
        if not (column and bracket):
            return escape(text)
        return f"{escape(mean)}<br><small>[{escape(rest)}</small>"

    head = "".join(f"<th>{escape(name)}</th>" for name in rows[0])
    body = ("".join(f"<td>{content(c, i)}</td>" for i, c in enumerate(row)) for row in rows[1:])
    return (
        "<div><table>" + "".join(f"<tr>{line}</tr>\n" for line in (head, *body)) + "</table></div>"
    )


def records(comparison: Comparison) -> list[dict[str, Any]]:
    """For CSV: a record for each method, unrounded, with `None` where there is no value."""
    found = []
    own_notes = notes_by_method(comparison)
    for method, summary in comparison.summaries.items():
        record: dict[str, Any] = {
            "method": method,
            "seeds": len(comparison.outcomes[method]),
            worded("{problem}s", comparison).lower(): comparison.ttis,
            "failures": len(comparison.failures(method)),
            "scored": summary.scored if summary else 0,
        }
        for name, measure in measures.applying(comparison.features).items():
            column = worded(measure.column or name, comparison)
            record |= estimate_columns(column, comparison.measured(name, method), measure.interval)
        if comparison.options:
            record["options"] = " ".join(comparison.options)
        if any(own_notes.values()):
            record["notes"] = " ".join(own_notes[method])
        record |= difference_of(method, comparison.first)
        for name, value in comparison.identity.items():
            record[name] = json.dumps(value) if isinstance(value, dict | list) else value
        found.append(record)
    return found
