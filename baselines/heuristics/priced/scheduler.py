"""`priced` and `priced-minimal`: our strongest schedulers with no solver and no learning."""

import math

import numpy as np

from baselines.heuristics.priced import by_utility
from baselines.heuristics.priced.branch_and_bound import branch
from baselines.heuristics.priced.knapsack import assign_subcarriers, knapsack
from baselines.heuristics.priced.local_search import fill, unbeatable
from nomagym import TTI, Allocation, utility
from nomagym.compiled import Cell, Integers, Queue, Records, Requests, TTIBatch, kernel
from nomagym.tti import device_counts

_CHANGES = {"given": 200, "minimal": 120}  # that the local search tries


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
