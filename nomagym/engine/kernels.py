"""The entry points that Python calls. Each one runs the rules over episodes of a batch."""

from nomagym.engine import fixed_columns, observation, rules, sampling
from nomagym.engine.compiling import allocating, kernel
from nomagym.engine.layout import Flags, Floats, Floats32, Integers, Mask, Record, Records


@allocating
def start(cell: Record, requests: Records, queue: Records) -> None:
    rules.begin(cell, requests, queue)
    fixed_columns.describe(cell, requests, queue)


@kernel
def load(cells: Records, requests: Records, queue: Records, n: int, given: Records) -> None:
    """Start episode `n` on the given requests."""
    for action in range(len(given)):
        requests[n, action] = given[action]
    start(cells[n], requests[n], queue[n])


@kernel
def deal(
    cells: Records, requests: Records, queue: Records, n: int, populations: Records, seed: int
) -> None:
    """Start episode `n` on the TTI that `Scenario.sample(seed)` gives."""
    population = populations[0]
    gains = sampling.log_distance_gains(population, sampling.place_devices(population, seed))
    sampling.draw_requests(population, seed, gains, requests[n])
    start(cells[n], requests[n], queue[n])


@kernel
def observe(
    cells: Records, queue: Records, scratch: Integers, rows: Floats32, summary: Floats32, mask: Mask
) -> None:
    """Write every episode's observation."""
    for n in range(len(cells)):
        observation.observe(cells[n], queue[n], scratch, rows[n], summary[n], mask[n])


@kernel
def play(
    cells: Records,
    requests: Records,
    queue: Records,
    actions: Integers,
    rewards: Floats,
    illegal: Flags,
) -> None:
    """Take one action in every episode."""
    for n in range(len(cells)):
        rewards[n], illegal[n] = rules.play(cells[n], requests[n], queue[n], actions[n])


@kernel
def step_first(
    cells: Records,
    requests: Records,
    queue: Records,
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
    return reward, cells[0].done, illegal
