"""A comparison as rows of a table, for the terminal, CSV and the HTML page."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from nomagym.comparison.intervals import Estimate
from nomagym.comparison.results import Comparison, Summary
from nomagym.device import SLICES
from nomagym.views.text import printable, table

METHOD = "Brackets hold 95% intervals (Student's t); one problem gives none. Times are medians."

# The heading and the style of each `Service` figure.
SERVICE = {
    **{f"delivery_{name.lower()}": (f"{name} delivered", ".1%") for name in SLICES},
    "delay": ("mean delay (TTIs)", ".2f"),
    "fairness": ("Jain's fairness", ".3f"),
    "double_losses": ("lose two in a row", ".1%"),
    "failed": ("transmissions that fail", ".1%"),
}

_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # first in a row, they would belong to its break
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def interval(value: Estimate, style: str) -> str:
    if math.isnan(value.low):
        return f"{value.mean:{style}}"
    return f"{value.mean:{style}} [{value.low:{style}}, {value.high:{style}}]"


def unit(comparison: Comparison) -> str:
    return "timeline" if comparison.traffic else "TTI"


def heading(comparison: Comparison) -> str:
    count = f"{comparison.ttis} {unit(comparison)}{'s' * (comparison.ttis != 1)}"
    return f"{comparison.title}: {count}" if comparison.title else count


def summary_rows(comparison: Comparison) -> list[list[str]]:
    """The main table, header first."""
    header = ["method", "objective", f"share of {comparison.optimum}", "exact", "worst gap"]
    rows = [[*header, "packets" if comparison.traffic else "devices", *SLICES]]
    rows[0] += ["pairs/TTI" if comparison.traffic else "pairs", "ms/TTI"]
    policies = any(s and s.illegal is not None for s in comparison.summaries.values())
    rows[0] += ["illegal actions"] * policies
    for method, summary in comparison.summaries.items():
        cells = [] if summary is None else _cells(comparison, method, summary)
        rows.append([label(method, comparison), *cells, *["-"] * (len(rows[0]) - 1 - len(cells))])
    return rows


def label(method: str, *comparisons: Comparison) -> str:
    """A method's name, with the marks that the notes of any of these explain."""
    failed = any(comparison.failures(method) for comparison in comparisons)
    return method + " (!)" * failed + " (*)" * any(c.uncovered(method) for c in comparisons)


def _objective_style(comparison: Comparison, places: int) -> str:
    best = comparison.summaries[comparison.optimum]
    return ".2e" if best and 0 < best.objective.mean < 0.1 else f".{places}f"


def _cells(comparison: Comparison, method: str, summary: Summary) -> list[str]:
    counted = not comparison.traffic or method in comparison.services
    counts = [summary.devices, *summary.by_slice.values(), summary.pairs]
    return [
        interval(summary.objective, _objective_style(comparison, 2)),
        interval(summary.share, ".2%"),
        "-" if comparison.uncovered(method) else f"{summary.exact:.0%}",
        f"{summary.worst_gap:.1%}",
        *(f"{count:.1f}" if counted else "-" for count in counts),
        f"{summary.median_ms:.2f}",
        *([] if summary.illegal is None else [f"{summary.illegal:.1f}"]),
    ]


def service_rows(comparison: Comparison, names: Sequence[str]) -> list[list[str]]:
    """Some of the `Service` figures, header first."""
    rows = [["method", *(SERVICE[name][0] for name in names)]]
    for method, service in comparison.services.items():
        figures = ((service[name], SERVICE[name][1]) for name in names)
        rows.append([method, *("-" if v is None else interval(v, style) for v, style in figures)])
    return rows


def difference_rows(comparison: Comparison, only_first: bool) -> list[list[str]]:
    """The paired differences, header first: all of them, or those of the first method."""
    leader = next(iter(comparison.outcomes))
    return [["paired difference", "objective"]] + [
        [f"{first} - {second}", interval(value, "+" + _objective_style(comparison, 3))]
        for (first, second), value in comparison.differences().items()
        if first == leader or not only_first
    ]


def notes(comparison: Comparison) -> list[str]:
    """Remarks, failures, unproven answers and the spread over training seeds."""
    lines, name = list(comparison.remarks), unit(comparison)
    for method, runs in comparison.outcomes.items():
        if failures := comparison.failures(method):
            index, reason = failures[0]
            count = len(dict(failures))
            lines.append(
                f"(!) {method} failed on {count} of {comparison.ttis} {name}s, "
                f"which are not scored. {name[0].upper()}{name[1:]} {index}: {reason}"
            )
        if count := comparison.uncovered(method):
            lines.append(
                f"(*) {method} was not made under given power on {count} of {comparison.ttis} "
                f"{name}s, so the yardstick {comparison.optimum} does not cover it."
            )
        if unproven := sum(outcome.proven is False for run in runs for outcome in run):
            loose = comparison.traffic and method not in comparison.services  # a bare ceiling
            effect = "it is looser there, so shares of it are too low"
            effect = effect if loose else "shares of it may be too high"
            effect = f"; {effect}" * (method == comparison.optimum)
            lines.append(f"{method} is unproven on {unproven} {name}s{effect}.")
        if len(runs) > 1 and (summary := comparison.summaries[method]):
            shares = ", ".join(f"{share:.2%}" for share in summary.share_by_seed)
            lines.append(f"{method}, by training seed: {shares}.")
    if (best := comparison.summaries[comparison.optimum]) and best.objective.mean == 0:
        lines.append(f"{comparison.optimum} is 0 on every {name}, so the shares mean nothing.")
    if comparison.traffic:
        lines.append(
            "The objective and the packets delivered, also of A, B and C, are per timeline."
        )
    return lines


def _tables(comparison: Comparison, only_first: bool) -> list[list[list[str]]]:
    names = comparison.service_names
    services = (service_rows(comparison, part) for part in (names[:3], names[3:]))
    tables = [summary_rows(comparison), *services, difference_rows(comparison, only_first)]
    return [rows for rows in tables if len(rows) > 1]


def text(comparison: Comparison) -> str:
    parts = [printable(heading(comparison)), *map(table, _tables(comparison, only_first=True))]
    return "\n\n".join([*parts, "\n".join(map(printable, [*notes(comparison), METHOD]))])


def html(comparison: Comparison, only_first: bool, pictures: Sequence[str] = ()) -> str:
    """The same as a part of a page. Pictures go before the paired differences."""
    tables = [html_table(rows) for rows in _tables(comparison, only_first)]
    last = [tables.pop()] if len(tables) > 1 and comparison.differences() else []
    remarks = (f"<p>{escape(note)}</p>" for note in [*notes(comparison), METHOD])
    return "\n".join(
        [f"<h3>{escape(heading(comparison))}</h3>", *tables, *remarks, *pictures, *last]
    )


def html_table(rows: list[list[str]]) -> str:
    """An interval goes below its mean, so that wide tables fit a page."""

    def content(cell: str, column: int) -> str:
        mean, bracket, rest = cell.partition(" [") if column else (cell, "", "")
        return escape(mean) + f"<br><small>[{escape(rest)}</small>" * bool(bracket)

    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = ("".join(f"<td>{content(c, i)}</td>" for i, c in enumerate(row)) for row in rows[1:])
    return (
        "<div><table>" + "".join(f"<tr>{line}</tr>\n" for line in (head, *body)) + "</table></div>"
    )


def latex(comparison: Comparison) -> str:
    """Its tables as `tabular`s that need no package, with the notes below."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(printable(cell).translate(_LATEX) for cell in cells)

    parts = [f"% {line([heading(comparison)])}"]
    for header, *rows in _tables(comparison, only_first=True):
        parts += [rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}", r"\hline"]
        parts += [rf"{line(header)} \\ \hline", *(rf"{line(row)} \\" for row in rows)]
        parts += [r"\hline", r"\end{tabular}", ""]
    return "\n".join([*parts, *(line([note]) for note in [*notes(comparison), METHOD]), ""])


def csv_rows(comparison: Comparison) -> list[list[Any]]:
    """One row a method, unrounded. Differences are from the first method."""
    ends, served = ("", "_low", "_high"), comparison.service_names
    counted = "packets" if comparison.traffic else "devices"
    header = ["method", "seeds", f"{unit(comparison).lower()}s", "failures", "scored"]
    header += [name + end for name in ("objective", "share", "difference") for end in ends]
    header += ["exact", "worst_gap", counted, *(f"{counted}_{s.lower()}" for s in SLICES)]
    header += ["pairs", "median_ms", *(name + end for name in served for end in ends)]
    rows: list[list[Any]] = [[*header, "illegal_actions", "not_under_given_power"]]
    leader = next(iter(comparison.outcomes))
    for method, s in comparison.summaries.items():
        seeds, failures = len(comparison.outcomes[method]), len(comparison.failures(method))
        row: list[Any] = [method, seeds, comparison.ttis, failures, s.scored if s else 0]
        if s is not None:
            row += [*s.objective, *s.share, *(comparison.difference(method, leader) or [None] * 3)]
            counts = [s.devices, *s.by_slice.values(), s.pairs]
            known = not comparison.traffic or method in comparison.services
            row += [s.exact, s.worst_gap, *(c if known else None for c in counts), s.median_ms]
            for figure in comparison.services.get(method, {}).values():
                row += figure or [None] * 3
        row += [None] * (len(header) - len(row)) + [s and s.illegal, comparison.uncovered(method)]
        rows.append([None if cell != cell else cell for cell in row])  # no NaN
    return rows
