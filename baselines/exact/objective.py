"""A program's objective, scaled so that a solver's tolerances cannot blur it."""

import math
from collections.abc import Sequence
from fractions import Fraction

import pulp

from baselines.exact.model import Model, Term, total

LARGEST_DENOMINATOR = 10_000
REAL_UNITS = 1e4  # scales weights that are no such fractions, so that gaps of 1e-10 count
# A solver tells weights apart up to this ratio of the heaviest to the lightest, and no further.
SAFE_RATIO = 1e7
_LEAST_UNITS = 1e-3  # of the lightest weight, against a solver's gap of 1e-6


def common_denominator(weights: set[float]) -> int | None:
    """A number that makes every weight whole, if there is a small one."""
    common = 1
    for weight in weights:
        if abs(weight * common - round(weight * common)) >= 1e-14 * common:
            part = Fraction(weight).limit_denominator(LARGEST_DENOMINATOR)
            common = math.lcm(common, part.denominator)
            if abs(part - weight) >= 1e-14 or common > LARGEST_DENOMINATOR:
                return None
    return common


class Objective:
    """The weight admitted, as a sum over classes of equal weight.

    The whole count of each class is a good variable for a solver to branch on.
    """

    def __init__(self, parts: Sequence[Model], below: float = math.inf) -> None:
        """Only weights `below` a limit count."""
        self.parts = parts
        self._classes = [each for part in parts for each in part.classes if each[1] < below]
        self._costs = [each for part in parts for each in part.costs]
        weights = {weight for _, weight in self._classes}
        self.top = top = max(weights, default=0.0)
        least = min(weights - {0.0}, default=top)
        self.sharp = top <= SAFE_RATIO * least  # whether a solver's optimum is a proof
        unit = 1.0 if top == 0 or 0.01 <= top <= 1 else top
        denominator = common_denominator({weight / unit for weight in weights})
        self.whole = denominator is not None and self.sharp and not self._costs
        self.scale = ((self.whole and denominator) or REAL_UNITS) / unit
        if not self.whole:
            self.scale = max(self.scale, _LEAST_UNITS / max(least, top / SAFE_RATIO))

    def scaled(self, step: int = 1, per_device: int = 0) -> Term:
        """`scale` times `step` for each unit of weight, and something for each device."""
        values = [weight * self.scale * step + per_device for _, weight in self._classes]
        counts = [count for count, _ in self._classes]
        earned = total(zip(counts, map(round, values) if self.whole else values, strict=True))
        if not self._costs:
            return earned
        return earned - total((x, self.scale * step * cost) for x, cost in self._costs)

    def unscaled(self, bound: float, step: int = 1) -> float:
        """A bound on `scaled`, as one on the weight."""
        if self.whole and bound < math.inf:
            return math.floor(bound / step + 1e-6) / self.scale
        blurred = (weight for _, weight in self._classes if SAFE_RATIO * weight < self.top)
        most = max(len(part.devices) for part in self.parts)  # in one class
        return bound / step / self.scale + most * math.fsum(blurred)

    def plain(self) -> Term:
        """The objective itself: the weight, less the price of any energy."""
        terms = [*self._classes, *((x, -cost) for x, cost in self._costs)]
        return pulp.lpSum([factor * x for x, factor in terms if factor])
