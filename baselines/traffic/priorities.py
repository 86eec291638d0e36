"""Classic rules for deadlines. Each sets priorities, and a solver maximises their sum."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nomagym import TTI, Allocation, InputError, Scheduler
from nomagym.allocation import rounded
from nomagym.basics import checks
from nomagym.basics.arrays import Floats
from nomagym.tti import device_weights, objective_of, reweighted, with_utility

# Priorities are rounded up to this share of the highest, so that one solver run settles a TTI.
_LEVELS = 10_000

# These were tuned on validation timelines of the three named scenarios.
_MEMORY, _FIRST_RATE = 100, 0.15  # of a device's mean deliveries a TTI
_ALPHA_CROWDED, _ALPHA_ROOMY = 0.2, 0.8
_SETTLING_TTIS, _ROOMY_LOSS = 12, 0.05


def by_priority(tti: TTI, priorities: Floats, solve: Scheduler) -> Allocation:
    """What `solve` admits with priorities for weights, stated with its true objective."""
    levels = np.ceil(priorities / (priorities.max(initial=0) or 1) * _LEVELS)
    weighted = reweighted(tti, np.maximum(levels, 1) / _LEVELS)
    allocation = solve(weighted if tti.utility is None else with_utility(weighted, None))
    objective = objective_of(tti, allocation.admitted)
    return dataclasses.replace(allocation, objective=rounded(objective), proven=None, bound=None)


def with_users_priorities(given: Any, solve: Scheduler, tti: TTI) -> Allocation:
    """`by_priority`, for a list, a mapping by id, or a function of the TTI that gives either."""
    given, ids = given(tti) if callable(given) else given, [device.id for device in tti.devices]
    if isinstance(given, Mapping):
        by_id = checks.record("priorities", given, (), ids)
        given = [by_id.get(name, 0) for name in ids]
    values = checks.listed("priorities", given.tolist() if hasattr(given, "tolist") else given)
    if len(values) != len(ids):
        raise InputError(
            f"priorities has {len(values)} numbers, and the TTI has {len(ids)} devices"
        )
    numbers = np.array(
        [checks.number(f"priorities[{i}]", x, 0, 1e300) for i, x in enumerate(values)]
    )
    has_packet = np.array([device.ttis_left != 0 for device in tti.devices], np.bool_)
    return by_priority(tti, numbers * has_packet, solve)


class Rule(ABC):
    """A scheduler that remembers, for each device, what it has seen since `reset`."""

    def __init__(self, solve: Scheduler) -> None:
        self._solve = solve
        self.reset()

    def reset(self) -> None:
        self._left = self._deadline = self._rate = self._weights = np.zeros(0)  # by device
        self._sent = np.zeros(0, np.bool_)  # delivered in the last TTI
        self._ids: list[str] = []
        self._lost, self._delivered, self._ttis = 0.0, 0.0, 0

    @abstractmethod
    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        """Each device's priority. Here `ttis_left` is at least 1, even without a packet."""

    def __call__(self, tti: TTI) -> Allocation:
        left = np.array([1 if d.ttis_left is None else d.ttis_left for d in tti.devices], float)
        if not self._ttis:
            self._left, self._deadline = np.zeros(len(left)), np.ones(len(left))
            self._rate, self._sent = np.full(len(left), _FIRST_RATE), left > 0
        new = (left > 0) & (self._sent | (left >= self._left))
        self._deadline, self._left = np.where(new, left, self._deadline), left
        self._weights, self._ids = device_weights(tti), [device.id for device in tti.devices]
        priorities = self.priorities(self._weights, np.maximum(left, 1)) * (left > 0)
        return by_priority(tti, priorities, self.solve)

    def solve(self, tti: TTI) -> Allocation:
        """The allocation of a TTI whose weights are the priorities."""
        return self._solve(tti)

    def acknowledge(self, delivered: Collection[str]) -> None:
        """Count what got through in the TTI that has just ended."""
        through = set(delivered)
        self._sent = sent = np.array([name in through for name in self._ids], np.bool_)
        self._rate += (sent - self._rate) / _MEMORY
        self._ttis += 1
        self._delivered += rounded(math.fsum(self._weights[sent]))
        self._lost += float(self._weights[(self._left == 1) & ~sent].sum())


class EarliestDeadline(Rule):
    """The priority is 1 / n, for a packet with n TTIs left."""

    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        return 1 / ttis_left


class ProportionalFair(Rule):
    """The priority is the weight over the device's recent deliveries a TTI."""

    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        return weights / np.maximum(self._rate, 1e-3)


class LargestWeightedDelay(ProportionalFair):
    """M-LWDF: the proportional fair priority, times the share of its window that has passed."""

    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        waited = self._deadline - ttis_left + 1
        return waited / self._deadline * super().priorities(weights, ttis_left)


class Urgency(Rule):
    """The priority is w / n^α, for a packet of weight w with n TTIs left.

    α is high while few packets are lost, since all can then be sent if the urgent ones go first. It
    is low in a crowded cell, where weight matters more.
    """

    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        few_lost = self._lost <= _ROOMY_LOSS * (self._lost + self._delivered)
        roomy = few_lost and self._ttis >= _SETTLING_TTIS
        return weights / np.power(ttis_left, _ALPHA_ROOMY if roomy else _ALPHA_CROWDED)
