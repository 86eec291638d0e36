"""`priced` as a trainer's critic: what each step put out of reach, and what each device adds."""

import math
from typing import Any

import numpy as np

from baselines.heuristics.priced.knapsack import (
    assign_subcarriers,
    knapsack,
    room,
    spare_w,
    take_or_put_back,
)
from baselines.heuristics.priced.local_search import fill
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.compiled import Cell, Queue, Requests, State, allocating, kernel, play

_CHANGES_A_DEVICE = 1.5
_ROUNDING = 1e-9


@allocating
def _best(cell: Cell, requests: Requests, queue: Queue, plan: Flags, enough: float) -> float:
    """The most weight that `priced` can still add. It stops at `enough`, and fills in `plan`."""
    sacks, load, items = knapsack(cell, requests, queue)
    if enough < math.inf:  # the last plan may still do
        for item in items:
            if plan[item.device]:
                take_or_put_back(sacks[0], load, item)
        if sacks[0].weight >= enough and spare_w(sacks[0]) >= 0 and room(sacks[0]) >= 0:
            return float(sacks[0].weight)
        sacks, load, items = knapsack(cell, requests, queue)
    return fill(sacks, load, items, plan, int(_CHANGES_A_DEVICE * len(items)), enough)


@kernel
def regrets(state: State, actions: Integers, returns: Floats) -> Floats:
    """By how much each action lowered the best return that was still within reach.

    Episode n played `actions[n]` from this state, which is left as it is, and got `returns[n]`.
    """
    cells, requests, queues = state[:3]
    lost = np.zeros(actions.shape)
    plan = np.zeros(requests.shape[1], np.bool_)
    cells = cells.copy()
    for n in range(len(cells)):
        queue = queues[n].copy()
        to_come = returns[n]
        rounding = _ROUNDING * cells[n].top_weight
        best = _best(cells[n], requests[n], queue, plan, math.inf)
        for step, action in enumerate(actions[n]):
            if best <= to_come + rounding:
                break
            reward = play(cells[n], requests[n], queue, action)[0]
            expected = best - reward
            to_come = to_come - reward
            found = _best(cells[n], requests[n], queue, plan, expected - rounding)
            best = max(found, to_come)
            if best < expected - rounding:
                lost[n, step] = expected - best
    return lost


@kernel
def within_reach(state: State, plans: Flags, expected: Floats) -> Floats:
    """The most weight that `priced` can still add to each episode, by the devices in `plans`.

    It keeps an episode's plan if that still adds what is `expected`, which is far quicker.
    """
    cells, requests, queues = state[:3]
    found = np.empty(len(cells))
    for n in range(len(cells)):
        enough = expected[n] - _ROUNDING * cells[n].top_weight
        found[n] = _best(cells[n], requests[n], queues[n], plans[n], enough)
    return found


@kernel
def contributions(state: State) -> tuple[Integers, Floats]:
    """Each episode's best sub-carriers by request, and by device the weight lost without it."""
    cells, requests, queues = state[:3]
    subcarriers = np.empty(requests.shape, np.int64)
    chosen = np.zeros(requests.shape, np.bool_)
    added = np.zeros(requests.shape)
    plan = np.zeros(requests.shape[1], np.bool_)
    for n in range(len(cells)):
        best = _best(cells[n], requests[n], queues[n], chosen[n], math.inf)
        subcarriers[n] = assign_subcarriers(cells[n], requests[n], queues[n], chosen[n])
        for device in chosen[n].nonzero()[0]:
            sacks, load, items = knapsack(cells[n], requests[n], queues[n])
            others: Any = np.array([i for i, item in enumerate(items) if item.device != device])
            without = fill(sacks, load, items[others], plan, len(others) // 2, best)
            added[n, device] = max(best - without, 0.0)
    return subcarriers, added
