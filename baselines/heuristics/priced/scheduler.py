"""`priced` and `priced-minimal`: our strongest schedulers with no solver and no learning."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from baselines.heuristics.priced import by_utility
from baselines.heuristics.priced.branch_and_bound import branch
from baselines.heuristics.priced.knapsack import assign_subcarriers, knapsack
from baselines.heuristics.priced.local_search import fill, unbeatable
from baselines.heuristics.priced.prices import set_prices
from nomagym import TTI, Allocation, utility
from nomagym.basics.arrays import Floats, Integers
from nomagym.compiled import Cell, Queue, Records, Requests, TTIBatch, compiled_beside, kernel
from nomagym.tti import device_counts

_CHANGES = {"given": 200, "minimal": 120}  # that the local search tries
_CAREFUL_ROUNDS: Any = np.int64(400)  # of pricing; not a literal, which would be compiled again


@kernel
def schedule(
    cells: Records[Cell], batch: Records[Requests], queues: Records[Queue], changes: int
) -> tuple[Integers, bool]:
    """Each request's sub-carrier, and whether the prices show that no answer is better."""
    cell = cells[0]
    requests = batch[0]
    queue = queues[0]
    chosen = np.zeros(len(requests), np.bool_)
    sacks, load, items = knapsack(cell, requests, queue)
    weight = fill(sacks, load, items, chosen, changes, math.inf)
    is_best = weight >= unbeatable(sacks[0], items)
    branch(sacks, load, items, chosen, weight)
    return assign_subcarriers(cell, requests, queue, chosen), is_best


def _search(tti: TTI, batch: TTIBatch) -> tuple[Integers, bool]:
    state = batch.cells, batch.requests, batch.queue
    if tti.utility is None:
        return schedule(*state, _CHANGES[batch.power])
    goals, _ = utility.goals(tti.utility, device_counts(tti), tti.subcarriers)
    return by_utility.schedule(*state, goals), False


def is_compiled(tti: TTI) -> bool:
    """Whether this process can run `priced` on a TTI at once."""
    search: Any = schedule if tti.utility is None else by_utility.schedule
    return bool(search.signatures)


def compiled_on_a_spare_core() -> AbstractContextManager[None]:
    """For work that will need `priced` later, without a utility. It is our largest kernel."""
    batch = TTIBatch(1, 1, "given")
    return compiled_beside(schedule, batch.cells, batch.requests, batch.queue, _CHANGES["given"])


def priced(tti: TTI) -> Allocation:
    """The baseline `priced`, for given power."""
    batch = TTIBatch.of(tti, "given")
    return batch.allocation_of(0, tti, _search(tti, batch)[0])


def priced_minimal(tti: TTI) -> Allocation:
    """The baseline `priced-minimal`. It is never below `priced`, whose pairs work here too."""
    batch = TTIBatch.of(tti, "minimal")
    subcarriers, is_best = _search(tti, batch)
    found = batch.allocation_of(0, tti, subcarriers)
    if is_best:
        return found
    rival = batch.allocation_of(0, tti, _search(tti, TTIBatch.of(tti, "given"))[0])
    return rival if rival.objective > found.objective else found


@kernel
def _profits(
    cells: Records[Cell], batch: Records[Requests], queues: Records[Queue]
) -> tuple[Floats, float]:
    sacks, load, items = knapsack(cells[0], batch[0], queues[0])
    bound = set_prices(sacks[0], load, items, _CAREFUL_ROUNDS)
    profits = np.zeros(batch.shape[1])
    for item in items:
        profits[item.device] = item.weight - item.price
    return profits, bound


def settled_devices(tti: TTI, weight: float) -> dict[str, bool]:
    """Under minimal power: the devices that all answers of this `weight` or more admit, or none.

    The prices give a bound. To admit a device that is worth less than its price lowers that bound
    by the difference, and so does leaving out a device that is worth more.

    Returns:
        By id, true for a device that all such answers admit, and false if none does.
    """
    batch = TTIBatch.of(tti, "minimal")
    profits, bound = _profits(batch.cells, batch.requests, batch.queue)
    leeway = bound * (1 + 1e-7) - weight
    settled = np.flatnonzero(abs(profits) > leeway).tolist()
    return {tti.devices[index].id: bool(profits[index] > 0) for index in settled}
