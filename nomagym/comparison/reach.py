"""A remark for comparisons in which hardly any device of some slice can be served at all.

Every method then ignores that slice, and so does the ceiling, so the shares still look good.
"""

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.device import SLICES
from nomagym.engine.records import NONE
from nomagym.traffic.timeline import Timeline, ttis_of
from nomagym.tti import TTI

_FEW = 0.1  # of a slice's devices
_MOST_TTIS = 8  # of a timeline, spread over it


def count(problem: TTI | Timeline) -> Floats:
    """Two rows by slice: the requests whose device could be served alone, and all requests."""
    from nomagym.compiled import TTIBatch

    ttis = ttis_of(problem)
    counts = np.zeros((2, len(SLICES)))
    for tti in ttis[:: len(ttis) // _MOST_TTIS + 1]:
        requests = TTIBatch.of(tti, "minimal").requests[0]
        works, other = requests["works"], requests["other"]
        in_reach = works & np.where(other == NONE, True, works[other])
        counts[0] += np.bincount(requests["slice"], in_reach, len(SLICES))
        counts[1] += np.bincount(requests["slice"], minlength=len(SLICES))
    return counts


def remarks(counts: Floats) -> list[str]:
    """A sentence for each slice that is all but out of reach, by the sum of those counts."""
    return [
        f"Slice {name} is out of reach: {in_reach / total:.1%} of its devices could be served, "
        "even alone at full power. Check the rates, powers and gains."
        for name, (in_reach, total) in zip(SLICES, counts.T, strict=True)
        if in_reach < _FEW * total
    ]
