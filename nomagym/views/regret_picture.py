"""The pictures of an explanation: the costliest decisions, and the errors of a critic."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from nomagym.allocation import Grant
from nomagym.comparison.mistakes import Situation, best_in_words
from nomagym.physics.problem import flat
from nomagym.views import allocation_picture
from nomagym.views.allocation_picture import SLICE_COLOURS
from nomagym.views.figures import Figure, literal, plain_text

_DONE, _BEST = "#c1121f", "#111111"
_MOST_NAMED = 4  # of the best actions
_MOST_WITH_NAMES = 30  # sub-carriers, for a grid with room for the devices' ids


@plain_text()
def situations(shown: Sequence[Situation]) -> Figure:
    """A grid of sub-carriers for each decision, as it was before that."""
    figure = Figure(figsize=(9.6, 0.5 + 2.3 * len(shown)), dpi=150, layout="constrained")
    if not shown:
        figure.text(0.5, 0.5, "No decision lost anything.", ha="center", va="center")
        return figure
    for place, situation in enumerate(shown, 1):
        _situation(figure.add_subplot(len(shown), 1, place), situation)
    keys = {f"slice {name}": Patch(color=colour) for name, colour in SLICE_COLOURS.items()}
    keys["lacks its other link"] = Patch(
        facecolor=SLICE_COLOURS["A"], edgecolor="white", hatch="///"
    )
    keys["what it did"] = Patch(fill=False, edgecolor=_DONE, linewidth=2)
    keys["where a best action goes"] = Patch(fill=False, edgecolor=_BEST, linestyle="--")
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=6, frameon=False, fontsize="small"
    )
    return figure


def _situation(axes: Axes, situation: Situation) -> None:
    mistake, problem, granted = situation.mistake, situation.problem, situation.granted
    slices = {device.id: device.slice for device in flat(problem).devices}
    allocation_picture.grid(axes, problem, granted)
    axes.axvspan(mistake.subcarrier - 0.5, mistake.subcarrier + 0.5, color="0.93", zorder=0)
    links = Counter(grant.device for grant in granted)
    rows, _ = allocation_picture.seats(problem, granted)
    for grant, row in zip(granted, rows, strict=True):
        if slices[grant.device] == "A" and links[grant.device] == 1:
            corners = allocation_picture.box(grant.subcarrier, row)
            axes.add_patch(
                Polygon(corners, fill=False, edgecolor="white", hatch="///", linewidth=0)
            )

    if flat(problem).subcarriers <= _MOST_WITH_NAMES:
        shown = [*granted, situation.did] if situation.did else granted
        for grant, row in zip(shown, allocation_picture.seats(problem, shown)[0], strict=True):
            box = {"facecolor": SLICE_COLOURS[slices[grant.device]], "linewidth": 0, "pad": 1}
            style: Any = {"color": "white", "fontsize": 7, "ha": "center", "va": "center"}
            axes.text(grant.subcarrier, row, literal(grant.device[-5:]), bbox=box, **style)

    def seat_of(grant: Grant) -> list[tuple[float, float]]:
        rows, _ = allocation_picture.seats(problem, [*granted, grant])
        return allocation_picture.box(mistake.subcarrier, rows[-1])

    if situation.did:
        colour = SLICE_COLOURS[slices[situation.did.device]]
        axes.add_patch(
            Polygon(seat_of(situation.did), facecolor=colour, edgecolor=_DONE, linewidth=3)
        )
    for seat in {tuple(seat_of(grant)) for grant in situation.best}:
        axes.add_patch(Polygon(seat, fill=False, edgecolor=_BEST, linestyle="--"))

    best = best_in_words(mistake, _MOST_NAMED)
    lines = (
        f"TTI {mistake.problem}, step {mistake.step}, with {situation.power_left:.0%} of the power "
        f"left: it {mistake.kind}, and lost {mistake.regret:.3g}",
        f"It did: {mistake.did}.   Best: {best}.",
    )
    axes.set_title("\n".join(map(literal, lines)), loc="left", fontsize="medium")


@plain_text()
def critic(points: Sequence[tuple[float, float]]) -> Figure:
    """The critic's error in each state, against the exact value."""
    exact, own = np.transpose(points)
    figure = Figure(figsize=(6, 3.4), dpi=150, layout="constrained")
    axes = figure.subplots()
    axes.plot(exact, own - exact, ".", markersize=3, alpha=0.3)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="exact value of the state", ylabel="the critic's value, less that")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
