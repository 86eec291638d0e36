"""The weight admitted, scaled so that a solver's tolerances cannot blur it."""

import math
from collections.abc import Sequence
from fractions import Fraction

import pulp

from baselines.exact.model import Model, Term, total

LARGEST_DENOMINATOR = 10_000
_REAL_UNITS = 1e4  # scales weights that are no such fractions, so that gaps of 1e-10 count


def _denominator(weights: set[float]) -> int | None:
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
    """Summed by class of equal weight: whole counts give a solver good variables to branch on."""

    def __init__(self, parts: Sequence[Model]) -> None:
        self._classes = [each for part in parts for each in part.classes]
        weights = {weight for _, weight in self._classes}
        top = max(weights, default=0.0)
        unit = 1.0 if top == 0 or 0.01 <= top <= 1 else top
        denominator = _denominator({weight / unit for weight in weights})
        self.whole = denominator is not None
        self.scale = (denominator or _REAL_UNITS) / unit

    def scaled(self, step: int = 1, per_device: int = 0) -> Term:
        """`scale` times `step` for each unit of weight, and something for each device."""
        values = [weight * self.scale * step + per_device for _, weight in self._classes]
        counts = [count for count, _ in self._classes]
        return total(zip(counts, map(round, values) if self.whole else values, strict=True))

    def unscaled(self, bound: float, step: int = 1) -> float:
        """A bound on `scaled`, as one on the weight."""
        if self.whole and bound < math.inf:
            return math.floor(bound / step + 1e-6) / self.scale
        return bound / step / self.scale

    def plain(self) -> Term:
        """The paper's objective."""
        return pulp.lpSum([weight * count for count, weight in self._classes if weight])
