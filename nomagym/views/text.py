"""Allocations and schedules as plain text, and aligned tables, for a terminal."""

import re
from collections import defaultdict
from collections.abc import Sequence

from nomagym.allocation import Allocation
from nomagym.device import SLICES
from nomagym.kinds import PRICE
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI
from nomagym.verification import deliveries, failures


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Aligned columns under a header row. The first `left` columns are flush left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), 60) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    styles = [f"{'<' if index < left else '>'}{width}" for index, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, styles)).rstrip() for row in cells)


def markdown(titled: Sequence[tuple[str, list[list[str]]]], notes: Sequence[str]) -> str:
    """Tables with their titles, and then the notes, with all their text as text."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_<>\[\]|&#~$]", r"\\\g<0>", printable(text))

    parts = []
    for title, (header, *rows) in titled:
        lines = [header, ["---", *["--:"] * len(header[1:])], *rows]
        parts.append(f"**{escaped(title)}**")
        parts.append("\n".join(f"| {' | '.join(map(escaped, line))} |" for line in lines))
    return "\n\n".join([*parts, *map(escaped, notes)]) + "\n"


def downlink_power_w(allocation: Allocation) -> float:
    return sum(grant.power_w for grant in allocation.grants if grant.link == "downlink")


def headline(tti: TTI, allocation: Allocation) -> str:
    """The objective, the admitted devices by slice, and the pairs."""
    admitted = set(allocation.admitted)
    slices = [device.slice for device in tti.devices if device.id in admitted]
    counts = ", ".join(f"{name} {slices.count(name)}" for name in SLICES)
    return (
        f"objective {allocation.objective:.6g}: {len(admitted)} of {len(tti.devices)} devices "
        f"({counts}), {allocation.pairs} pairs"
    )


def proof(answer: Allocation | Schedule) -> str:
    """What an exact solver adds to a headline."""
    if answer.proven is None:
        return ""
    if answer.proven:
        return "; proven optimal"
    if answer.bound is None:
        return "; unproven"
    return f"; unproven, the optimum is at most {answer.bound:.6g}"


def resources(tti: TTI, allocation: Allocation) -> str:
    """The sub-carriers and the downlink power in use."""
    used = len({grant.subcarrier for grant in allocation.grants})
    return (
        f"{used} of {tti.subcarriers} sub-carriers, "
        f"{downlink_power_w(allocation):.4g} of {tti.bs_power_w:.4g} W downlink power"
    )


def allocation_grid(tti: TTI, allocation: Allocation) -> str:
    """The `ansi` view: a line for each sub-carrier in use."""
    devices = {device.id: device for device in tti.devices}
    lines: dict[int, list[str]] = defaultdict(lambda: ["", "-", "-"])
    for name, link, subcarrier, power_w in allocation.grants:
        device = devices[name]
        lines[subcarrier][0] = link
        lines[subcarrier][2 - device.strong] = f"{name} [{device.slice}] {power_w * 1e3:.3g} mW"
    rows = [[str(subcarrier), *line] for subcarrier, line in sorted(lines.items())]
    grid = table([["sub-carrier", "link", "strong", "weak"], *rows], left=4)
    return "\n".join([headline(tti, allocation), resources(tti, allocation), grid])


def cluster_grid(tti: TTI, allocation: Allocation) -> str:
    """The same under a physics, where a sub-carrier holds any devices."""
    slices = {device.id: device.slice for device in tti.devices}
    members = defaultdict(list)
    for name, link, subcarrier, power_w in allocation.grants:
        members[subcarrier, link].append(f"{name} [{slices[name]}] {power_w * 1e3:.3g} mW")
    rows = [[str(place), link, ", ".join(own)] for (place, link), own in sorted(members.items())]
    grid = table([["sub-carrier", "link", "in decoding order"], *rows], left=3)
    return "\n".join([headline(tti, allocation), resources(tti, allocation), grid])


def delivery_headline(timeline: Timeline, schedule: Schedule) -> str:
    """The objective, and the packets delivered."""
    delivered = sum(map(len, schedule.through))
    failed = sum(len(allocation.admitted) for allocation in schedule.allocations) - delivered
    sent_w = sum(grant.power_w for part in schedule.allocations for grant in part.grants)
    packets = f"{delivered} of {len(timeline.packets)} packets"
    text = f"objective {schedule.objective:.6g}: {packets} delivered in {len(timeline.ttis)} TTIs"
    if schedule.delivered is not None:
        text += f", {failed} attempts failed"
    if PRICE in timeline.features:
        text += f", {sent_w / len(timeline.ttis):.3g} W a TTI"
    return text


def packet_grid(timeline: Timeline, schedule: Schedule, played: int | None = None) -> str:
    """The `ansi` view of traffic: a line a device and a letter a TTI, of which so many are over."""
    played = len(timeline.ttis) if played is None else played
    lines = {device.id: ["."] * len(timeline.ttis) for device in timeline.ttis[0].devices}
    failed = failures(timeline, schedule)
    for packet, sent in deliveries(timeline, schedule).items():
        line, end = lines[packet.device], sent[0] if sent else packet.window[-1]
        line[packet.arrival : end] = "-" * (end - packet.arrival)
        line[end] = "#" if sent else "x" if end < played else "-"
        for tti in failed[packet]:
            line[tti] = "X" if tti == end else "!"
    names = [printable(name) for name in lines]
    width = max(map(len, names), default=0)
    rows = [
        f"{name:{width}}  {''.join(line)}" for name, line in zip(names, lines.values(), strict=True)
    ]
    key = "- waits, # delivered, x lost"
    if schedule.delivered is not None:
        key += ", ! fails, X fails and is lost"
    return "\n".join([delivery_headline(timeline, schedule), *rows, key])
