"""Classic rules for deadlines. Each sets priorities, and a solver maximises their sum."""

import dataclasses
import math
from abc import ABC, abstractmethod

import numpy as np

from nomagym import TTI, Allocation, Scheduler
from nomagym.allocation import rounded
from nomagym.compiled import Floats
from nomagym.tti import reweighted

# Priorities are rounded up to this share of the highest, so that one solver run settles a TTI.
_LEVELS = 10_000

# These were tuned on validation timelines of the three named scenarios.
_MEMORY, _FIRST_RATE = 100, 0.15  # of a device's mean deliveries a TTI
_ALPHA_CROWDED, _ALPHA_ROOMY = 0.2, 0.8
_SETTLING_TTIS, _ROOMY_LOSS = 12, 0.05


def by_priority(tti: TTI, priorities: Floats, solve: Scheduler) -> Allocation:
    """What `solve` admits with priorities for weights, stated with its true objective."""
    levels = np.ceil(priorities / (priorities.max(initial=0) or 1) * _LEVELS)
    allocation = solve(reweighted(tti, np.maximum(levels, 1) / _LEVELS))
    admitted = set(allocation.admitted)
    objective = math.fsum(tti.weight_of(device) for device in tti.devices if device.id in admitted)
    return dataclasses.replace(allocation, objective=rounded(objective), proven=None, bound=None)


class Rule(ABC):
    """A scheduler that remembers, for each device, what it has seen since `reset`."""

    def __init__(self, solve: Scheduler) -> None:
        self._solve = solve
        self.reset()

    def reset(self) -> None:
        self._carried = np.zeros(0)  # the TTIs left of packets that still wait
        self._deadline = self._rate = self._carried
        self._lost, self._delivered, self._ttis = 0.0, 0.0, 0

    @abstractmethod
    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        """By device. `ttis_left` is at least 1."""

    def __call__(self, tti: TTI) -> Allocation:
        weights = np.array([tti.weight_of(device) for device in tti.devices])
        left = np.array([1 if d.ttis_left is None else d.ttis_left for d in tti.devices], float)
        if len(left) != len(self._carried):
            self._carried, self._deadline = np.zeros(len(left)), np.ones(len(left))
            self._rate = np.full(len(left), _FIRST_RATE)
        self._deadline = np.where(left > self._carried, left, self._deadline)
        priorities = self.priorities(weights, np.maximum(left, 1)) * (left > 0)
        allocation = by_priority(tti, priorities, self._solve)
        admitted = set(allocation.admitted)
        sent = np.array([device.id in admitted for device in tti.devices], np.bool_)
        self._carried = np.where(sent, 0, np.maximum(left - 1, 0))
        self._rate += (sent - self._rate) / _MEMORY
        self._ttis += 1
        self._delivered += allocation.objective
        self._lost += float(weights[(left == 1) & ~sent].sum())
        return allocation


class EarliestDeadline(Rule):
    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        return 1 / ttis_left


class ProportionalFair(Rule):
    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        return weights / np.maximum(self._rate, 1e-3)


class LargestWeightedDelay(ProportionalFair):
    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        waited = self._deadline - ttis_left + 1
        return waited / self._deadline * super().priorities(weights, ttis_left)


class Urgency(Rule):
    """Where most packets fit, deadlines should count for more than where many must be lost."""

    def priorities(self, weights: Floats, ttis_left: Floats) -> Floats:
        few_lost = self._lost <= _ROOMY_LOSS * (self._lost + self._delivered)
        roomy = few_lost and self._ttis >= _SETTLING_TTIS
        return weights / np.power(ttis_left, _ALPHA_ROOMY if roomy else _ALPHA_CROWDED)


RULES: dict[str, type[Rule]] = {
    "edf": EarliestDeadline,
    "pf": ProportionalFair,
    "m-lwdf": LargestWeightedDelay,
    "urgency": Urgency,
}
