"""Drawing curves with intervals in a journal's style: small, and readable in grey."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter
from numpy.typing import ArrayLike

from nomagym.views.figures import Figure, literal, plain_text

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of a two-column journal
HEIGHT_IN = 2.4

_MARKERS = "osD^vP<X>*h"
# A baseline's place here fixes its style. Those that meet in a figure differ in colour.
_BASELINES = (
    *("ilp", "as-bep", "priced", "greedy", "random", "oma", "optimal"),
    *("bound", "thrifty", "oma-optimal", "stopping", "urgency", "edf", "m-lwdf"),
    *("hindsight", "bep", "nfp", "olla", "forecast", "expected", "pf"),
    *("ilp-printed", "optimal-printed", "ilp-delta", "as-nfp", "r-nfp", "priced-minimal"),
)
_BASELINE_COLOURS = ("#000000", "#d55e00", "#009e73", "#cc79a7", "#b88600", "#56b4e9", "#808080")
_OWN_COLOURS = ("#0072b2", "#a6171f", "#6a3d9a", "#4d7c0f", "#8c510a", "#e6007e", "#00868b")
_DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
_LONGEST_LABEL, _LEGEND_LETTERS_AN_INCH, _MOST_TICKS = 40, 15, 8
_FOOTNOTE_POINTS, _FOOTNOTE_LETTERS_AN_INCH = 6.5, 19
_STYLE: Any = {"font.size": 8, "axes.titlesize": 8, "axes.linewidth": 0.6, "legend.fontsize": 7}


@contextmanager
def journal_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    """A new figure. Draw on it inside, where text has a journal's size."""
    with plain_text(), matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width_in, height_in), dpi=300, layout="constrained")


def styles(labels: Iterable[str], baselines: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """By label, a style that differs from the others in colour, in dashes and in its marker.

    `baselines` names those that are baselines. Each has one style in all figures. Other methods
    have thicker lines, and colours of their own.
    """
    found = {}
    others = count()
    for label in labels:
        is_baseline = baselines.get(label) in _BASELINES
        index = _BASELINES.index(baselines[label]) if is_baseline else next(others)
        colour = (_BASELINE_COLOURS if is_baseline else _OWN_COLOURS)[index % len(_OWN_COLOURS)]
        found[label] = {
            "color": colour,
            "linestyle": _DASHES[1 + index % 4 if is_baseline else index % len(_DASHES)],
            "linewidth": 0.8 if is_baseline else 1.1,
            "marker": _MARKERS[index % len(_MARKERS)],
            "markerfacecolor": "none",
            "markeredgewidth": 0.7,
        }
    return found


def draw(
    axes: Axes,
    xs: Sequence[Any],
    curves: Mapping[str, ArrayLike],
    baselines: Mapping[str, str],
    *labels: str,
) -> dict[str, Line2D]:
    """Each curve has a mean, a low and a high for each x, or NaN. `labels` are for the two axes.

    Markers are hollow, and each curve's are smaller than the last's, so coinciding curves all show.
    """
    numeric = all(isinstance(x, int | float) and not isinstance(x, bool) for x in xs)
    places = np.array(xs, float) if numeric else np.arange(len(xs))
    order, sizes = np.argsort(places), np.linspace(min(3 + len(curves), 8), 3, len(curves))
    lines = {}
    style_of = styles(curves, baselines)
    for index, (name, points) in enumerate(curves.items()):
        mean, low, high = np.asarray(points, float)[order].T
        colour = style_of[name]["color"]
        if np.isfinite(low).any():
            spread = np.abs([mean - low, high - mean])
            thin = {"elinewidth": 0.5, "capthick": 0.5, "capsize": 1.5}
            axes.errorbar(places[order], mean, spread, fmt="none", ecolor=colour, **thin)  # type: ignore[arg-type]
        (lines[name],) = axes.plot(places[order], mean, markersize=sizes[index], **style_of[name])
    if not numeric:
        axes.set_xticks(places, [literal(str(x)) for x in xs], rotation=30 * (len(xs) > 5))
    else:
        if places.min() > 0 and places.max() >= 50 * places.min() and len(xs) > 2:
            axes.set_xscale("log" if np.median(places) < places.max() / 4 else "linear")
        apart = np.diff(axes.xaxis.get_transform().transform(places[order]))
        if len(xs) <= _MOST_TICKS and (apart >= apart.sum() / 12).all():
            axes.set_xticks(places, [f"{x:g}" for x in xs])
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(alpha=0.25, linewidth=0.4)
    return lines


def draw_learning(
    axes: Axes, curves: Mapping[str, tuple[Sequence[int], Any]], levels: Mapping[str, float]
) -> dict[str, Line2D]:
    """Each curve has its steps, and at each a mean, a low and a high. `levels` become lines."""
    lines, lowest, highest = {}, [*levels.values()], [*levels.values()]
    for (name, style), (steps, points) in zip(
        styles(curves, {}).items(), curves.values(), strict=True
    ):
        mean, low, high = np.transpose(points)
        axes.fill_between(steps, low, high, color=style["color"], alpha=0.15, linewidth=0)
        marks: Any = {"markersize": 3.5, "markevery": len(steps) // 10 + 1, "clip_on": False}
        (lines[name],) = axes.plot(steps, mean, **style, **marks)
        lowest.append(mean.min())
        highest.append(mean.max())
    for name, style in styles(levels, {name: name for name in levels}).items():
        lines[name] = axes.axhline(levels[name], **style | {"marker": "", "linewidth": 0.7})
    margin = 0.08 * (max(highest) - min(lowest)) + 0.1
    axes.set(xlim=(0, None), ylim=(min(lowest) - margin, max(highest) + margin))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.25, linewidth=0.4)
    return lines


def draw_learning_gaps(
    axes: Axes, curves: Mapping[str, tuple[Sequence[int], Any]], levels: Mapping[str, float]
) -> None:
    """The same curves and levels, as what they lack of 100%. The axis is linear only below 0.1%."""
    gaps = {name: (steps, 100 - points) for name, (steps, points) in curves.items()}
    lines = draw_learning(axes, gaps, {name: 100 - level for name, level in levels.items()})
    drawn = np.concatenate([line.get_ydata() for line in lines.values()])
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    axes.set_ylim(min(0.6 * drawn.min(), 1.5 * drawn.min()) - 0.01, 1.5 * drawn.max() + 0.01)
    axes.yaxis.set_major_formatter("{x:g}")


def legend(figure: Figure | SubFigure, lines: Mapping[str, Line2D]) -> None:
    """Name the curves above a figure, in as many columns as fit, and make room for that."""
    names = [
        name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:] for name in lines
    ]
    room = _LEGEND_LETTERS_AN_INCH * figure.bbox.width / figure.dpi
    rows = -(-len(names) // max(int(room / (max(map(len, names)) + 6)), 1))
    if isinstance(figure, Figure):
        figure.set_figheight(figure.get_figheight() + 0.15 * rows)
    place: Any = {"loc": "outside upper center", "ncols": -(-len(names) // rows), "frameon": False}
    figure.legend(lines.values(), map(literal, names), handlelength=3, columnspacing=1, **place)


def footnotes(figure: Figure, notes: Sequence[str]) -> None:
    """Write notes below a figure, such as what its marks mean, and make room for them."""
    width = int(_FOOTNOTE_LETTERS_AN_INCH * figure.get_figwidth())
    lines = [literal(line) for note in notes for line in textwrap.wrap(note, width)]
    if lines:
        figure.set_figheight(figure.get_figheight() + 0.11 * len(lines))
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=_FOOTNOTE_POINTS)
