import math

import numba
import numpy as np
import pytest

from nomagym.engine import fast_math


def test_the_series_agree_with_the_library():
    log, cosine = numba.njit(lambda x: fast_math.log(x)), numba.njit(lambda x: fast_math.cosine(x))
    rng = np.random.default_rng(0)
    for number in [1.0, 1 - 2**-53, math.sqrt(0.5), *10 ** rng.uniform(-300, 300, 500)]:
        assert log(number) == pytest.approx(math.log(number), rel=1e-14, abs=0)
    for angle in np.linspace(0, math.pi, 500):
        assert cosine(angle) == pytest.approx(math.cos(angle), abs=1e-13)


def test_our_sort_orders_equal_keys_as_released_episodes_need():
    """The pinned order is that of Numba's `np.argsort`, which earlier releases called."""

    @numba.njit
    def both(keys):
        order = np.empty(len(keys), np.int64)
        fast_math.argsort(keys, order)
        return order, np.argsort(keys)

    rng = np.random.default_rng(0)
    for count in range(200):
        ours, theirs = both(rng.integers(0, rng.integers(1, 300), count).astype(float))
        assert ours.tolist() == theirs.tolist()
