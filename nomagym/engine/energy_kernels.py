"""The compiled functions that Python calls for `NomaEnergy-v0`, where a step is a whole TTI."""

from nomagym.basics.arrays import Floats, Floats32, Integers
from nomagym.engine import packing, timeline_kernels
from nomagym.engine.compiling import kernel
from nomagym.engine.observing import energy_observation
from nomagym.engine.records import Cell, Records, Requests, Sampled, State


@kernel
def allocate(
    cells: Records[Cell], requests: Records[Requests], n: int, action: Floats
) -> tuple[Integers, Floats]:
    """`packing.allocate`, for episode `n`."""
    return packing.allocate(cells[n], requests[n], action)


@kernel
def play(
    state: State, sampled: Sampled, actions: Floats, delivered: Floats, spent_w: Floats
) -> None:
    """Play one TTI of each sampled timeline, and note each device's delivery and power."""
    cells, requests, queue, packets, margins = state
    timelines, populations, streams = sampled
    for n in range(len(cells)):
        cell, timeline, own = cells[n], timelines[n], requests[n, : cells[n].requests]
        if not timeline.running:
            continue
        subcarriers, power_w = packing.allocate(cell, own, actions[n])
        through = timeline_kernels.finish_sampled_tti(
            cell, own, timeline, populations[n], streams[n], subcarriers, power_w
        )
        for i in range(len(own)):
            delivered[n, own[i].device] = own[i].weight * through[i]
            spent_w[n, own[i].device] += power_w[i]
        if timeline.running:
            timeline_kernels.start_tti(cell, own, queue[n], packets[n], margins[n])
        cell.done = not timeline.running


@kernel
def observe(state: State, rows: Floats32, out: Floats32) -> None:
    """Write every episode's observation into arrays of zeros."""
    cells, requests, queue, packets = state[:4]
    for n in range(len(cells)):
        energy_observation.observe(cells[n], requests[n], queue[n], packets[n], rows[n], out[n])
