"""95% intervals for means over test problems and training seeds.

They use Student's t, since a bootstrap's are far too narrow with the few seeds that people train.
"""

import functools
import math
from collections.abc import Sequence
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


def estimate(mean: float, *methods: Floats | Sequence[Floats]) -> Estimate:
    """The interval of a `mean` whose error is that of the sum of some tables' means.

    A table has a row for each training seed and a column for each problem. All tables share their
    problems. Each method brings one table, or a list with one for each task, and different methods
    have different seeds. Each source of error gets the t of its own count (Banerjee's rule).
    """
    tables_by_method = [_summed_by_seed(tables) for tables in methods]
    every_table = [table for tables in tables_by_method for table in tables]
    count = every_table[0].shape[1]
    if count < 2:
        return Estimate(float(mean), math.nan, math.nan)
    by_problem = np.sum([table.mean(0) for table in every_table], 0).var(ddof=1)
    squared = 0.0
    for tables in tables_by_method:
        # Tasks with different numbers of seeds cannot be paired. At worst, their errors add up.
        half_by_seed = 0.0
        for table in tables:
            if (seeds := len(table)) > 1:
                half_by_seed += _student(seeds - 1) * table.mean(1).std(ddof=1) / math.sqrt(seeds)
                # The noise of one seed on one problem shows in both spreads, and must count once.
                by_problem -= (table - table.mean(0)).var(1, ddof=1).sum() / (seeds - 1) / seeds
        squared += half_by_seed**2
    half = math.sqrt(squared + _student(count - 1) ** 2 * max(by_problem, 0.0) / count)
    return Estimate(float(mean), float(mean - half), float(mean + half))


def _summed_by_seed(tables: Floats | Sequence[Floats]) -> list[Floats]:
    """One method's tables, where those with equally many seeds are added up, seed by seed.

    A seed that is lucky on one task is often lucky on the next, and the sums show that.
    """
    if isinstance(tables, np.ndarray):
        return [tables]
    sums: dict[int, Floats] = {}
    for table in tables:
        sums[len(table)] = sums.get(len(table), 0.0) + table
    return list(sums.values())


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`. Where there was nothing to gain it is 1, or 0 after a loss."""
    fallback = np.array(np.broadcast_to(top >= 0, np.broadcast(top, bottom).shape), np.float64)
    return np.divide(top, bottom, out=fallback, where=bottom > 0)
