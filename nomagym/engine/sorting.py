"""Sorting the few dozen numbers of a usual cell, which is most of the work of starting a TTI."""

import numpy as np

from nomagym.engine.compiling import allocating
from nomagym.engine.layout import Floats, Integers

_FEW = 64


@allocating
def argsort(keys: Floats, order: Integers) -> None:
    """Write `np.argsort(keys)` into `order`. Counting smaller keys has no branch to mispredict."""
    count, ranks = len(keys), 0
    if count <= _FEW:
        for i in range(count):
            rank = 0
            for j in range(np.uintp(count)):
                rank += keys[j] < keys[i]
            order[rank], ranks = i, ranks + rank
    if ranks != count * (count - 1) // 2:  # too many, or with ties
        for rank, index in enumerate(np.argsort(keys)):
            order[rank] = index
