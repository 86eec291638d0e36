"""A picture of an allocation: the cell with its pairs, the sub-carrier grid and the power used."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from nomagym.allocation import Allocation, Grant
from nomagym.basics.units import to_db
from nomagym.device import LINKS
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.tti import TTI
from nomagym.views import text
from nomagym.views.figures import Figure, plain_text

FIGURE: dict[str, Any] = {"figsize": (9.6, 4.8), "dpi": 100}
SLICE_COLOURS = {"A": "#0072b2", "B": "#e69f00", "C": "#009e73"}

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LINK_STYLES = {"uplink": "-", "downlink": ":"}


@plain_text()
def draw(problem: TTI | ClusterTTI, allocation: Allocation, figure: Figure | None = None) -> Figure:
    """Draw on a new figure, or over an old one."""
    tti = flat(problem)
    figure = figure or Figure(**FIGURE)
    figure.clear()
    figure.suptitle(text.headline(tti, allocation))
    _cell(figure.add_axes((0.01, 0.12, 0.42, 0.76)), tti, allocation)
    grid(
        figure.add_axes((0.57, 0.44, 0.41, 0.40)),
        problem,
        list(map(Grant._make, allocation.grants)),
    )
    _power(figure.add_axes((0.57, 0.21, 0.41, 0.06)), tti, allocation)
    styles: dict[str, dict[str, Any]] = {
        **{f"slice {s}": {"marker": "s", "color": c} for s, c in SLICE_COLOURS.items()},
        "strong": {"marker": "^"},
        "weak": {"marker": "o"},
        "not admitted": {"marker": "o", "markerfacecolor": "none"},
        **{f"{link} pair": {"linestyle": style} for link, style in _LINK_STYLES.items()},
    }
    keys = [Line2D([], [], **{"color": "grey", "linestyle": "", **s}) for s in styles.values()]
    figure.legend(keys, styles, loc="lower center", ncols=8, frameon=False, fontsize="small")
    return figure


def _cell(axes: Axes, tti: TTI, allocation: Allocation) -> None:
    """A TTI has gains and no positions, so the radius shows loss and the angle means nothing."""
    losses = [-to_db(device.gain(device.links[0])) for device in tti.devices]
    ranks = np.argsort(np.argsort(losses))
    radii = np.sqrt((ranks + 1) / max(len(ranks), 1))
    points = radii[:, None] * np.c_[np.cos(ranks * _GOLDEN_ANGLE), np.sin(ranks * _GOLDEN_ANGLE)]
    place = {device.id: point for device, point in zip(tti.devices, points, strict=True)}
    ends = defaultdict(list)
    for grant in allocation.grants:
        ends[grant.link, grant.subcarrier].append(place[grant.device])
    for link, style in _LINK_STYLES.items():
        pairs = [pair for (kind, _), pair in ends.items() if kind == link and len(pair) > 1]
        axes.add_collection(LineCollection(pairs, colors="grey", linestyles=style, linewidths=1))
    admitted = set(allocation.admitted)
    for strong, marker in ((True, "^"), (False, "o")):
        if devices := [device for device in tti.devices if device.strong == strong]:
            x, y = np.transpose([place[device.id] for device in devices])
            edges = [SLICE_COLOURS[device.slice] for device in devices]
            faces = [SLICE_COLOURS[d.slice] if d.id in admitted else "white" for d in devices]
            size = min(50, 6000 / len(tti.devices))
            axes.scatter(x, y, size, marker=marker, edgecolors=edges, facecolors=faces, zorder=3)
    axes.plot(0, 0, "k*", markersize=13)
    axes.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), aspect="equal")
    axes.set_title("devices, the best channels nearest the base station", fontsize="small")
    axes.axis("off")


def seats(problem: TTI | ClusterTTI, grants: Sequence[Grant]) -> tuple[list[int], list[str]]:
    """Each grant's row in a grid of sub-carriers, and the names of all the rows."""
    if isinstance(problem, TTI):
        is_weak = {device.id: not device.strong for device in problem.devices}
        names = ["strong", "weak"]
        places = [int(is_weak[grant.device]) for grant in grants]
    else:
        names = [str(seat + 1) for seat in range(problem.physics.cluster_size)]
        subcarriers = [grant.subcarrier for grant in grants]
        places = [subcarriers[:index].count(own) for index, own in enumerate(subcarriers)]
    rows = [
        len(names) * LINKS.index(g.link) + place for g, place in zip(grants, places, strict=True)
    ]
    return rows, [f"{link} {name}" for link in LINKS for name in names]


def box(subcarrier: float, row: float) -> list[tuple[float, float]]:
    """The corners of one seat in that grid."""
    return [(subcarrier + dx, row + dy) for dx, dy in _BOX]


def grid(axes: Axes, problem: TTI | ClusterTTI, grants: Sequence[Grant]) -> None:
    """Draw grants on their sub-carriers, in the colours of their slices."""
    tti = flat(problem)
    slices = {device.id: device.slice for device in tti.devices}
    rows, names = seats(problem, grants)
    boxes = [box(grant.subcarrier, row) for grant, row in zip(grants, rows, strict=True)]
    colours = [SLICE_COLOURS[slices[grant.device]] for grant in grants]
    axes.add_collection(PolyCollection(boxes, facecolors=colours))
    axes.axhline(len(names) / 2 - 0.5, color="grey", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set(
        xlim=(-0.5, tti.subcarriers - 0.5), ylim=(len(names) - 0.5, -0.5), xlabel="sub-carrier"
    )
    axes.locator_params(axis="x", integer=True)


_BOX = ((-0.44, -0.44), (0.44, -0.44), (0.44, 0.44), (-0.44, 0.44))


def _power(axes: Axes, tti: TTI, allocation: Allocation) -> None:
    slices = {device.id: device.slice for device in tti.devices}
    downlink = [grant for grant in allocation.grants if grant.link == "downlink"]
    used_w = 0.0
    for name, colour in SLICE_COLOURS.items():
        power_w = sum(grant.power_w for grant in downlink if slices[grant.device] == name)
        axes.barh(0, power_w, left=used_w, color=colour)
        used_w += power_w
    axes.set_yticks([0], ["downlink power"])
    axes.set(xlim=(0, tti.bs_power_w), xlabel=f"{used_w:.3g} of {tti.bs_power_w:.3g} W")
