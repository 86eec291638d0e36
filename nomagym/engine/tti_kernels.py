"""The compiled functions that Python calls for `NomaSlice-v0`, and to start or play any TTI.

Each takes the arrays of a whole batch, and works on episode `n` or on all of them.
"""

from nomagym.basics.arrays import Flags, Floats, Floats32, Integers, Mask
from nomagym.engine import rules, tti_sampling
from nomagym.engine.compiling import kernel, spliced
from nomagym.engine.observing import fixed_columns, tti_observation
from nomagym.engine.records import Cell, Population, Queue, Records, Requests, State


@spliced
def start(cell: Cell, requests: Requests, queue: Queue) -> None:
    """Start a TTI whose cell and requests are in place."""
    rules.begin(cell, requests, queue)
    fixed_columns.prepare(cell, requests, queue)


@kernel
def start_episode(
    state: State, n: int, given: Requests, populations: Records[Population], seed: int
) -> None:
    """Start episode `n` on the given requests; or with a population, on its TTI of this seed.

    One kernel does both, since each would take long to compile.
    """
    cells, requests, queue = state[:3]
    for action in range(len(given)):
        requests[n, action] = given[action]
    if len(populations):
        distances_m = tti_sampling.place_devices(populations[0], seed)
        gains = tti_sampling.log_distance_gains(populations[0], distances_m)
        tti_sampling.draw_requests(populations[0], seed, gains, requests[n])
    start(cells[n], requests[n], queue[n])


@kernel
def observe(state: State, scratch: Integers, rows: Floats32, out: Floats32, mask: Mask) -> None:
    """Write every episode's observation."""
    cells, _, queue = state[:3]
    for n in range(len(cells)):
        tti_observation.observe(cells[n], queue[n], scratch, rows[n], out[n], mask[n])


@kernel
def play(state: State, actions: Integers, rewards: Floats, illegal: Flags) -> None:
    """Take one action in every episode."""
    cells, requests, queue = state[:3]
    for n in range(len(cells)):
        rewards[n], illegal[n] = rules.play(cells[n], requests[n], queue[n], actions[n])


@kernel
def play_and_observe(
    cells: Records[Cell],
    requests: Records[Requests],
    queue: Records[Queue],
    scratch: Integers,
    action: int,
    rows: Floats32,
    out: Floats32,
    mask: Mask,
) -> tuple[float, bool, bool]:
    """A single environment's whole step, in one call. With the action `NONE` it only observes."""
    reward, illegal = 0.0, False
    if action >= 0:
        reward, illegal = rules.play(cells[0], requests[0], queue[0], action)
    tti_observation.observe(cells[0], queue[0], scratch, rows, out, mask)
    return reward, cells[0].done, illegal
