"""The end of a TTI under traffic: what is sent, what gets through, and what still waits."""

import numpy as np

from nomagym.engine.compiling import allocating
from nomagym.engine.layout import NONE, Flags, Integers, Record, Records


@allocating
def end_tti(cell: Record, requests: Records, subcarriers: Integers) -> tuple[Flags, Integers]:
    """By request: whether its device is delivered, and the TTIs that its packet then has left."""
    delivered, ttis_left = np.empty(cell.requests, np.bool_), np.empty(cell.requests, np.int64)
    for i in range(cell.requests):
        other = i if requests[i].other == NONE else requests[i].other
        delivered[i] = (subcarriers[i] != NONE) & (subcarriers[other] != NONE)
        ttis_left[i] = 0 if delivered[i] else max(requests[i].ttis_left - 1, 0)
    return delivered, ttis_left
