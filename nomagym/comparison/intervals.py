"""Seeded bootstrap intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 2000

Floats = NDArray[np.float64]


class Estimate(NamedTuple):
    """A mean with its 95% percentile interval."""

    mean: float
    low: float
    high: float


def resampled_means(values: Floats, stream: int = 0) -> Floats:
    """The mean of a (training seeds, TTIs) table, then its bootstrap resamples.

    Both axes are resampled. Tables with as many TTIs get the same draws of TTIs, so ratios and
    differences of the results are paired; `stream` keeps the draws of seeds independent.
    """
    seeds, ttis = values.shape
    draw_ttis, draw_seeds = np.random.default_rng(0), np.random.default_rng([1, stream])
    means = [np.array([values.mean()])]
    for _ in range(RESAMPLES // 100):
        by_seed = values[:, draw_ttis.integers(ttis, size=(100, ttis))].mean(2).T
        chosen = draw_seeds.integers(seeds, size=(100, seeds))
        means.append(np.take_along_axis(by_seed, chosen, 1).mean(1))
    return np.concatenate(means)


def estimate(resampled: Floats) -> Estimate:
    """Summarise `resampled_means`, or any function of several."""
    low, high = np.percentile(resampled[1:], [2.5, 97.5])
    return Estimate(float(resampled[0]), float(low), float(high))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, and 1 where there was nothing to gain."""
    return np.divide(top, bottom, out=np.ones(np.broadcast(top, bottom).shape), where=bottom > 0)
