"""The entry points for traffic: the same rules, with more columns and one TTI after another."""

import numpy as np

from nomagym.engine import backlog, ending, flow, grants, kernels, margins, observation, rules
from nomagym.engine.columns import BACKLOG_COLUMNS, TRAFFIC_CELL_COLUMNS
from nomagym.engine.compiling import allocating, inner, kernel
from nomagym.engine.layout import (
    ACTUAL,
    Flags,
    Floats,
    Floats32,
    Integers,
    Mask,
    Record,
    Records,
)

_BACKLOG_WIDTH, _TRAFFIC_WIDTH = len(BACKLOG_COLUMNS), len(TRAFFIC_CELL_COLUMNS)


@allocating
def _describe(cell: Record, requests: Records, packets: Floats32, summary: Floats32) -> None:
    backlog.describe(cell, requests, packets, summary)
    if len(summary) > _BACKLOG_WIDTH:
        margins.describe(cell, requests, packets, summary)


@inner
def add_columns(
    cell: Record,
    queue: Records,
    packets: Floats32,
    summaries: Floats32,
    scratch: Integers,
    rows: Floats32,
    summary: Floats32,
) -> None:
    """Extend a one-TTI observation with the columns that it has room for."""
    granted = backlog.observe(cell, queue, packets, summaries, scratch, rows, summary)
    if len(summary) > _TRAFFIC_WIDTH:
        margins.observe(cell, queue, packets, scratch[0, :granted], rows, summary)


@allocating
def _open(
    cell: Record, requests: Records, queue: Records, packets: Floats32, summary: Floats32
) -> None:
    """Start a TTI. One in which no request is legal is over at once."""
    kernels.start(cell, requests, queue)
    _describe(cell, requests, packets, summary)
    cell.done = not rules.any_legal(cell, queue)


@kernel
def describe(
    cells: Records, requests: Records, packets: Floats32, summaries: Floats32, n: int
) -> None:
    """Add the traffic columns to a TTI that has been loaded."""
    _describe(cells[n], requests[n], packets[n], summaries[n])


@kernel
def deal(
    cells: Records,
    requests: Records,
    queue: Records,
    packets: Floats32,
    summaries: Floats32,
    flows: Records,
    populations: Records,
    streams: Records,
    n: int,
    seed: int,
    gains: Floats,
) -> None:
    """Start episode `n` on TTI 0 of the timeline that `Traffic.sample(seed)` gives."""
    own = requests[n, : cells[n].requests]
    flow.first_tti(flows[n], populations[n], seed, gains, own, streams[n])
    _open(cells[n], own, queue[n], packets[n], summaries[n])


@kernel
def advance(
    cells: Records,
    requests: Records,
    queue: Records,
    packets: Floats32,
    summaries: Floats32,
    flows: Records,
    populations: Records,
    streams: Records,
    history: Integers,
    earned: Floats,
) -> None:
    """Take each sampled timeline whose TTI is over to the next one with a legal request."""
    for n in range(len(cells)):
        cell, own, earned[n] = cells[n], requests[n, : cells[n].requests], 0.0
        while cell.done and flows[n].running:
            subcarriers = grants.seated(cell, queue[n])
            power_w, actual = np.empty((2, len(own) if flows[n].delay else 0))
            for i in range(len(actual)):
                power_w[i], actual[i] = own[i].power_w, streams[n, i].gains[ACTUAL]
            delivered, ttis_left = ending.end_tti(
                cell, own, subcarriers, power_w, actual, flows[n].spreading
            )
            flows[n].running = flows[n].tti + 1 < flows[n].ttis
            for i in range(len(own)):
                history[n, flows[n].tti, i] = subcarriers[i]
                earned[n] += own[i].weight * (delivered[i] & (own[i].other < i))
            if flows[n].running:
                for i in range(len(own)):
                    own[i].ttis_left = ttis_left[i]
                flow.next_tti(flows[n], populations[n], own, streams[n])
                _open(cell, own, queue[n], packets[n], summaries[n])


@kernel
def end(
    cells: Records,
    given: Records,
    subcarriers: Integers,
    power_w: Floats,
    actual: Floats,
    spreading: bool,
) -> tuple[Flags, Integers]:
    """`end_tti`, for a TTI of a stored timeline."""
    requests = given.copy()
    rules.set_powers(cells[0], requests)
    return ending.end_tti(cells[0], requests, subcarriers, power_w, actual, spreading)


@kernel
def observe(
    cells: Records,
    queue: Records,
    packets: Floats32,
    summaries: Floats32,
    scratch: Integers,
    rows: Floats32,
    summary: Floats32,
    mask: Mask,
) -> None:
    """Write every episode's observation."""
    for n in range(len(cells)):
        observation.observe(cells[n], queue[n], scratch, rows[n], summary[n], mask[n])
        add_columns(cells[n], queue[n], packets[n], summaries[n], scratch, rows[n], summary[n])


@kernel
def step_first(
    cells: Records,
    requests: Records,
    queue: Records,
    packets: Floats32,
    summaries: Floats32,
    scratch: Integers,
    action: int,
    rows: Floats32,
    summary: Floats32,
    mask: Mask,
) -> tuple[float, bool, bool]:
    """Play and observe episode 0 in a single call; a negative action only observes."""
    reward, illegal = 0.0, False
    if action >= 0:
        reward, illegal = rules.play(cells[0], requests[0], queue[0], action)
    observation.observe(cells[0], queue[0], scratch, rows, summary, mask)
    add_columns(cells[0], queue[0], packets[0], summaries[0], scratch, rows, summary)
    return reward, cells[0].done, illegal
