"""The suite's scores as one figure: a line for each task, and on it a point for each method."""

from collections.abc import Sequence

import numpy as np

from nomagym.suite.results import Row
from nomagym.views import curves, score_tables
from nomagym.views.figures import Figure
from nomagym.views.score_tables import Section, label

_OURS = " (reference)"


def draw(sections: Sequence[Section]) -> Figure:
    """Gaps on a logarithmic axis, where 0.1% and 30% can both be read."""
    points = []  # for each task, by label: its gap with the interval
    for section in sections:
        for task in section.tasks:
            rows = {_label(row, sections): row for row in section.rows}
            rows |= {row.methods.get(task, "") + _OURS: row for row in section.references}
            gaps = {name: score_tables.gap(r, [task]) for name, r in rows.items() if r.has([task])}
            points.append((task, gaps))
    names = list(dict.fromkeys(name for _, gaps in points for name in gaps))
    ours = {name: name.removesuffix(_OURS) for name in names if name.endswith(_OURS)}
    styles = curves.styles(names, ours)
    with curves.journal_figure(curves.PAGE_IN, 0.8 + 0.36 * len(points)) as figure:
        axes, lines = figure.subplots(), {}
        for place, (_, gaps) in enumerate(points):
            heights = place + np.linspace(-0.5, 0.5, len(gaps) + 2)[1:-1]
            for height, (name, gap) in zip(heights, gaps.items(), strict=True):
                style = styles[name] | {"linestyle": "", "markersize": 3.5}
                style["markerfacecolor"] = "none" if name in ours else style["color"]
                axes.hlines(height, 100 * gap.low, 100 * gap.high, style["color"], linewidth=0.8)
                (lines[name],) = axes.plot(100 * gap.mean, height, **style)
            axes.axhline(place + 0.5, color="0.85", linewidth=0.4)
        axes.set_yticks(range(len(points)), [task for task, _ in points])
        axes.set_xscale("symlog", linthresh=0.1, linscale=0.5, subs=(2, 5))
        low, high = axes.dataLim.intervalx
        axes.set_xlim(0.7 * low - 0.015, 1.3 * high + 0.015)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}")
        axes.set(ylim=(len(points) - 0.5, -0.5), xlabel="gap to the ceiling (%); less is better")
        axes.grid(axis="x", alpha=0.25, linewidth=0.4)
        curves.legend(figure, lines)
    return figure


def _label(row: Row, sections: Sequence[Section]) -> str:
    """One legend serves all the tasks, so it has the marks of any of them."""
    name = label(row, [task for section in sections for task in section.tasks])
    return f"{name} (s)" if row.self_reported else name
