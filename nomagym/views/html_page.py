"""Results as one HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nomagym.comparison.intervals import ratio
from nomagym.comparison.results import Comparison, Summary
from nomagym.views import allocation_picture, curves, report
from nomagym.views.allocation_picture import SLICE_COLOURS
from nomagym.views.figures import Figure, literal, plain_text, png
from nomagym.views.labels import heading, method_label, worded

Scored = dict[str, Summary]

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2430; background: #fff }
h3 { font-size: 1.6rem }
div { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; text-align: right; border-bottom: 1px solid #d8dde3 }
td { white-space: nowrap; line-height: 1.25 }
th:first-child, td:first-child { text-align: left; white-space: normal;
  min-width: 9rem; overflow-wrap: anywhere }
pre { overflow-x: auto; padding: .5rem; background: #f2f4f7 }
small { color: #5b6570 }
img { width: 34rem; max-width: 100% }
"""


def html(comparison: Comparison, columns: Any = None) -> str:
    """A comparison's page: its tables, notes and pictures, and the first method's worst problem."""
    scored = {name: summary for name, summary in comparison.summaries.items() if summary}
    plots = {
        "Share of the {ceiling}": _shares,
        "Gap to the {ceiling}, {problem} by {problem}": _gaps,
        "Mean {counted} by slice": _admissions,
        "Time per TTI": _times,
    }
    images = [_image(title, plot, comparison, scored) for title, plot in plots.items() if scored]
    images += _worst_problem(comparison)
    return whole(heading(comparison), report.html(comparison, False, images, columns))


def _worst_problem(comparison: Comparison) -> list[str]:
    worst = comparison.worst
    if worst is None:
        return []
    title = worded("The worst {problem} of {first}", comparison)
    name = f"{comparison.kind.words['problem']} {worst.number}"
    said = f"On {name} it is {worst.gap:.1%} short of {comparison.optimum}"
    parts = [f"<h4>{escape(title)}</h4>", f"<p>{escape(said)}.</p>"]
    if worst.code:
        parts.append(f"<pre>{escape(worst.code)}</pre>")
    for method, answer in zip((comparison.first, comparison.optimum), worst.answers, strict=False):
        figure = allocation_picture.draw(worst.tti, answer)  # type: ignore[arg-type]
        figure.suptitle(literal(f"{method}: {figure.get_suptitle()}"))
        parts.append(image(f"The allocation of {method}", figure))
    return parts


def whole(title: str, body: str) -> str:
    return f"""<!doctype html><html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>nomagym: {escape(title)}</title><style>{_STYLE}</style></head><body>
{body}
</body></html>
"""


def image(title: str, figure: Figure, wide: bool = False) -> str:
    encoded = base64.b64encode(png(figure)).decode()
    style = ' style="width: 60rem"' if wide else ""
    return f'<img alt="{escape(title)}"{style} src="data:image/png;base64,{encoded}">'


@plain_text()
def _image(
    title: str, plot: Callable[[Axes, Comparison, Scored], None], data: Comparison, scored: Scored
) -> str:
    figure = Figure(figsize=(6, max(3.2, 1.2 + 0.3 * len(scored))), dpi=150, layout="constrained")
    axes, title = figure.subplots(), worded(title, data)
    axes.set_title(title)
    axes.spines[["top", "right"]].set_visible(False)
    plot(axes, data, scored)
    return image(title, figure)


def _label(method: str, comparison: Comparison) -> str:
    name = method_label(method, comparison)
    return literal(name if len(name) <= 28 else "…" + name[-27:])


def _rows(axes: Axes, comparison: Comparison, scored: Scored) -> range:
    axes.set_yticks(range(len(scored)), [_label(name, comparison) for name in scored])
    axes.set_ylim(len(scored) - 0.5, -0.5)
    return range(len(scored))


def _shares(axes: Axes, comparison: Comparison, scored: Scored) -> None:
    mean, low, high = 100 * np.array([summary.share for summary in scored.values()]).T
    rows = _rows(axes, comparison, scored)
    axes.hlines(rows, low, high)
    axes.plot(mean, rows, "o")
    axes.axvline(100, color="grey", linestyle="--", linewidth=1)
    axes.set_xlabel(f"% of {_label(comparison.optimum, comparison)}, with 95% interval")


def _gaps(axes: Axes, comparison: Comparison, scored: Scored) -> None:
    lines = []
    for name, style in curves.styles(scored, comparison.baselines).items():
        own, best, *_ = comparison.tallies[name]
        gaps = 100 * (1 - ratio(own, best[0])).ravel()
        lines.append(axes.ecdf(gaps, **style | {"marker": "", "linewidth": 1.4}))
    axes.set(xlabel="gap (%)", ylabel=worded("share of {problem}s within that gap", comparison))
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    labels = [_label(name, comparison) for name in scored]
    axes.legend(lines, labels, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _admissions(axes: Axes, comparison: Comparison, scored: Scored) -> None:
    rows, left = _rows(axes, comparison, scored), np.zeros(len(scored))
    for name, colour in SLICE_COLOURS.items():
        counts = np.array([summary.by_slice[name] for summary in scored.values()])
        axes.barh(rows, counts, left=left, color=colour, label=name)
        left = left + counts
    axes.set_xlabel(worded("mean {counted}", comparison))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _times(axes: Axes, comparison: Comparison, scored: Scored) -> None:
    axes.plot(
        [summary.median_ms for summary in scored.values()], _rows(axes, comparison, scored), "o"
    )
    axes.set(xscale="log", xlabel="median milliseconds")
    axes.grid(axis="x", which="both", alpha=0.3)
