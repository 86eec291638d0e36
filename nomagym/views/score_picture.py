"""The suite's scores as figures: the gaps on each task, and the learners' curves."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure

from nomagym.suite.results import Row
from nomagym.views import curves, score_tables
from nomagym.views.figures import Figure
from nomagym.views.learner_curves import OURS, ByTask
from nomagym.views.score_tables import Section, label

_PANELS_IN_A_ROW, _PANEL_IN = 3, 1.9


def draw(sections: Sequence[Section], learning: ByTask | None = None) -> Figure:
    """The gaps, and below them any curves."""
    gaps_in = 0.8 + 0.36 * sum(len(section.tasks) for section in sections)
    if learning is None:
        with curves.journal_figure(curves.PAGE_IN, gaps_in) as figure:
            _gaps(figure, sections)
        return figure
    heights_in = [gaps_in + 0.3, _height_in(learning) + 0.3]
    with curves.journal_figure(curves.PAGE_IN, sum(heights_in)) as figure:
        places = figure.add_gridspec(2, height_ratios=heights_in)
        _gaps(figure.add_subfigure(places[0]), sections)
        _curves(figure.add_subfigure(places[1]), learning)
    return figure


def draw_curves(learning: ByTask) -> Figure:
    """The curves alone."""
    width_in = curves.COLUMN_IN if len(learning) == 1 else curves.PAGE_IN
    with curves.journal_figure(width_in, _height_in(learning)) as figure:
        _curves(figure, learning)
    return figure


def _height_in(learning: ByTask) -> float:
    return 0.4 + _PANEL_IN * math.ceil(len(learning) / _PANELS_IN_A_ROW)


def _curves(figure: Figure | SubFigure, learning: ByTask) -> None:
    """A panel for each task. Its axis shows the gap, where 99% and 60% can both be read."""
    columns = min(len(learning), _PANELS_IN_A_ROW)
    styles = curves.styles(dict.fromkeys(name for own in learning.values() for name in own), {})
    lines = {}
    for place, (task, by_label) in enumerate(learning.items(), 1):
        axes = figure.add_subplot(math.ceil(len(learning) / columns), columns, place)
        for name, curve in by_label.items():
            style = styles[name] | {"markersize": 3, "markevery": len(curve.steps) // 12 + 1}
            style["linewidth"] = 0.7 if name.endswith(OURS) else 1.4
            band = 100 * (1 - curve.high), 100 * (1 - curve.low)
            axes.fill_between(curve.steps, *band, color=style["color"], alpha=0.12, linewidth=0)
            (lines[name],) = axes.plot(curve.steps, 100 * (1 - curve.mean), **style)
        axes.set_yscale("symlog", linthresh=1, linscale=0.3, subs=(2, 3, 5))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}")
        axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1000:g}k" if steps else "0")
        axes.set(title=task, xlim=(0, None))
        axes.grid(alpha=0.25, linewidth=0.4)
    figure.supxlabel("steps; a band spans the seeds", fontsize="medium")
    figure.supylabel("gap on validation problems (%)", fontsize="medium")
    curves.legend(figure, lines)


def _gaps(figure: Figure | SubFigure, sections: Sequence[Section]) -> None:
    """Gaps on a logarithmic axis, where 0.1% and 30% can both be read."""
    points = []  # for each task, by label: its gap with the interval
    for section in sections:
        for task in section.tasks:
            rows = {_label(row, sections): row for row in section.rows}
            rows |= {row.methods.get(task, "") + OURS: row for row in section.references}
            gaps = {name: score_tables.gap(r, [task]) for name, r in rows.items() if r.has([task])}
            points.append((task, gaps))
    names = list(dict.fromkeys(name for _, gaps in points for name in gaps))
    ours = {name: name.removesuffix(OURS) for name in names if name.endswith(OURS)}
    styles = curves.styles(names, ours)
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


def _label(row: Row, sections: Sequence[Section]) -> str:
    """One legend serves all the tasks, so it has the marks of any of them."""
    name = label(row, [task for section in sections for task in section.tasks])
    return f"{name} (s)" if row.self_reported else name
