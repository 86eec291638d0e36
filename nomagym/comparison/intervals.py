"""95% intervals for means over test problems and training seeds.

They use Student's t, since a bootstrap's are far too narrow with the few seeds that people train.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from nomagym.basics.arrays import Floats


class Estimate(NamedTuple):
    """A mean with its 95% interval. One problem gives no interval, and both ends are then NaN."""

    mean: float
    low: float
    high: float

    def within(self, least: float, most: float) -> "Estimate":
        """Internal: the same, with its interval cut off at what is possible. NaN cuts nothing."""
        low = min(max(self.low, least), self.mean)
        high = max(min(self.high, most), self.mean)
        return Estimate(self.mean, low, high)


@functools.cache
def _student(freedom: int) -> float:
    """The 97.5% point of Student's t. With t = √n·tan θ, the density of θ is cos^(n − 1) θ."""
    edges = np.linspace(0, min(math.pi / 2, 12 / math.sqrt(freedom)), 20_001)
    mass = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))


def estimate(mean: float, *tables: Floats) -> Estimate:
    """The interval of a `mean` whose error is that of the sum of the tables' means.

    A table has a row for each training seed and a column for each problem. The tables share their
    problems, and not their seeds. Each source of error gets the t of its own count (Banerjee's
    rule).
    """
    count = tables[0].shape[1]
    if count < 2:
        return Estimate(float(mean), math.nan, math.nan)
    by_problem, squared = np.sum([table.mean(0) for table in tables], 0).var(ddof=1), 0.0
    for table in tables:
        if (seeds := len(table)) > 1:
            squared += _student(seeds - 1) ** 2 * table.mean(1).var(ddof=1) / seeds
            # The noise of one seed on one problem shows in both spreads, and must count once.
            by_problem -= (table - table.mean(0)).var(1, ddof=1).sum() / (seeds - 1) / seeds
    half = math.sqrt(squared + _student(count - 1) ** 2 * max(by_problem, 0.0) / count)
    return Estimate(float(mean), float(mean - half), float(mean + half))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`. Where there was nothing to gain it is 1, or 0 after a loss."""
    fallback = np.array(np.broadcast_to(top >= 0, np.broadcast(top, bottom).shape), np.float64)
    return np.divide(top, bottom, out=fallback, where=bottom > 0)
