"""A comparison as rows of a table, for the terminal, CSV and the HTML page."""

from typing import Any

from nomagym.comparison.intervals import RESAMPLES, Estimate
from nomagym.comparison.results import Comparison, Summary
from nomagym.device import SLICES
from nomagym.views.text import printable, table

METHOD = f"Brackets hold 95% bootstrap intervals ({RESAMPLES} resamples). Times are medians."


def interval(value: Estimate, style: str) -> str:
    return f"{value.mean:{style}} [{value.low:{style}}, {value.high:{style}}]"


def heading(comparison: Comparison) -> str:
    count = f"{comparison.ttis} TTI{'s' * (comparison.ttis != 1)}"
    return f"{comparison.title}: {count}" if comparison.title else count


def summary_rows(comparison: Comparison) -> list[list[str]]:
    """The main table, header first."""
    header = ["method", "objective", f"share of {comparison.optimum}", "exact", "worst gap"]
    rows = [[*header, "devices", *SLICES, "pairs", "ms/TTI"]]
    for method, summary in comparison.summaries.items():
        label = method + " (!)" * bool(comparison.failures(method))
        rows.append([label, *(["-"] * (len(rows[0]) - 1) if summary is None else _cells(summary))])
    return rows


def _cells(summary: Summary) -> list[str]:
    counts = [summary.devices, *summary.by_slice.values(), summary.pairs]
    return [
        interval(summary.objective, ".2f"),
        interval(summary.share, ".2%"),
        f"{summary.exact:.0%}",
        f"{summary.worst_gap:.1%}",
        *(f"{count:.1f}" for count in counts),
        f"{summary.median_ms:.2f}",
    ]


def difference_rows(comparison: Comparison, only_first: bool) -> list[list[str]]:
    """The paired differences, header first: all of them, or those of the first method."""
    leader = next(iter(comparison.outcomes))
    return [["paired difference", "objective"]] + [
        [f"{first} - {second}", interval(value, "+.3f")]
        for (first, second), value in comparison.differences().items()
        if first == leader or not only_first
    ]


def notes(comparison: Comparison) -> list[str]:
    """Failures, unproven answers and the spread over training seeds."""
    lines = []
    for method, runs in comparison.outcomes.items():
        if failures := comparison.failures(method):
            index, reason = failures[0]
            count = len(dict(failures))
            lines.append(
                f"(!) {method} failed on {count} of {comparison.ttis} TTIs, which are not scored. "
                f"TTI {index}: {reason}"
            )
        if unproven := sum(outcome.proven is False for run in runs for outcome in run):
            effect = "; shares of it may be too high" * (method == comparison.optimum)
            lines.append(f"{method} is unproven on {unproven} TTIs{effect}.")
        if len(runs) > 1 and (summary := comparison.summaries[method]):
            shares = ", ".join(f"{share:.2%}" for share in summary.share_by_seed)
            lines.append(f"{method}, by training seed: {shares}.")
    return lines


def text(comparison: Comparison) -> str:
    parts = [printable(heading(comparison)), table(summary_rows(comparison))]
    if len(differences := difference_rows(comparison, only_first=True)) > 1:
        parts.append(table(differences))
    return "\n\n".join([*parts, "\n".join(map(printable, [*notes(comparison), METHOD]))])


def csv_rows(comparison: Comparison) -> list[list[Any]]:
    """One row a method, unrounded. Differences are from the first method."""
    estimates = ("objective", "share", "difference")
    header = ["method", "seeds", "ttis", "failures", "scored"]
    header += [name + end for name in estimates for end in ("", "_low", "_high")]
    header += ["exact", "worst_gap", "devices", *(f"devices_{s.lower()}" for s in SLICES)]
    rows: list[list[Any]] = [[*header, "pairs", "median_ms"]]
    leader = next(iter(comparison.outcomes))
    for method, s in comparison.summaries.items():
        seeds, failures = len(comparison.outcomes[method]), len(comparison.failures(method))
        row: list[Any] = [method, seeds, comparison.ttis, failures, s.scored if s else 0]
        if s is not None:
            row += [*s.objective, *s.share, *(comparison.difference(method, leader) or [None] * 3)]
            row += [s.exact, s.worst_gap, s.devices, *s.by_slice.values(), s.pairs, s.median_ms]
        rows.append(row + [None] * (len(rows[0]) - len(row)))
    return rows
