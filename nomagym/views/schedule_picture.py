"""A picture of a schedule: devices against TTIs, with each packet's window and its fate."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.verification import deliveries, failures
from nomagym.views import text
from nomagym.views.allocation_picture import FIGURE, SLICE_COLOURS
from nomagym.views.figures import Figure, literal, plain_text

_MOST_LABELS = 30
_FATES: dict[str, dict[str, Any]] = {
    "delivered": {"marker": "o", "color": "black"},
    "lost": {"marker": "x", "color": "#d50000"},
    "failed attempt": {"marker": "s", "color": "#d50000", "markerfacecolor": "none"},
}


@plain_text()
def draw(
    timeline: Timeline, schedule: Schedule, played: int | None = None, figure: Figure | None = None
) -> Figure:
    """Draw on a new figure, or over an old one. By default all the TTIs have been `played`."""
    figure = figure or Figure(**FIGURE)
    devices = timeline.ttis[0].devices
    length = len(timeline.ttis)
    played = length if played is None else played
    figure.clear()
    figure.suptitle(text.delivery_headline(timeline, schedule))
    axes = figure.add_axes((0.09, 0.17, 0.89, 0.74))
    row_of = {device.id: row for row, device in enumerate(devices)}
    windows, colours = [], []
    marks: dict[str, list[tuple[int, int]]] = {fate: [] for fate in _FATES}
    for packet, sent in deliveries(timeline, schedule).items():
        row, last = row_of[packet.device], packet.window[-1]
        windows.append([(packet.arrival - 0.4, row), (last + 0.4, row)])
        colours.append(SLICE_COLOURS[devices[row].slice])
        if sent or last < played:
            marks["delivered" if sent else "lost"].append((sent[0] if sent else last, row))
    failed = failures(timeline, schedule).items()
    marks["failed attempt"] = [
        (tti, row_of[packet.device]) for packet, ttis in failed for tti in ttis
    ]
    if schedule.delivered is None:
        del marks["failed attempt"]
    height = min(190 / max(len(devices), 1), 9)
    axes.add_collection(LineCollection(windows, colors=colours, linewidths=height, alpha=0.5))
    for fate, points in marks.items():
        x, y = [tti for tti, _ in points], [row for _, row in points]
        axes.plot(x, y, linestyle="", markersize=height + (fate != "delivered"), **_FATES[fate])
    if played < length:
        axes.axvspan(played + 0.5, length, color="white", alpha=0.6, zorder=3)
        axes.axvline(played, color="grey", linewidth=0.8)
    labelled = range(0, len(devices), len(devices) // _MOST_LABELS + 1)
    axes.set_yticks(
        labelled, [literal(devices[row].id[-12:]) for row in labelled], fontsize="x-small"
    )
    axes.set(xlim=(-0.6, length - 0.4), ylim=(len(devices), -1), xlabel="TTI")
    axes.locator_params(axis="x", integer=True)
    keys = {
        f"window, slice {s}": {"color": c, "linewidth": 5, "alpha": 0.5}
        for s, c in SLICE_COLOURS.items()
    }
    keys |= {fate: {"linestyle": "", **_FATES[fate]} for fate in marks}
    lines = [Line2D([], [], **style) for style in keys.values()]  # type: ignore[arg-type]
    figure.legend(lines, keys, loc="lower center", ncols=len(keys), frameon=False, fontsize="small")
    return figure
