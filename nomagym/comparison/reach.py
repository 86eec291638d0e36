"""Remarks for comparisons in which much of the problem is out of every method's reach.

Hardly any device of some slice may be servable, or no two may be able to share a sub-carrier. The
ceiling then suffers too, so the shares still look good.
"""

from collections import Counter
from typing import Any

import numpy as np

from nomagym.basics.arrays import Flags
from nomagym.device import SLICES
from nomagym.engine.records import NONE
from nomagym.physics.problem import ClusterTTI
from nomagym.traffic.timeline import AnyProblem, ttis_of
from nomagym.tti import TTI, records_of

_FEW = 0.1  # of a slice's devices, or of the problems
_MOST_TTIS = 8  # of a timeline, spread over it


def count(problem: AnyProblem) -> Counter[Any]:
    """By slice, its requests and those in reach. Under a physics, also whether any can share."""
    if isinstance(problem, ClusterTTI):
        counts = _by_slice(problem.tti, problem.clusters.servable)
        if problem.physics.cluster_size > 1:
            counts["may share"] = 1
            counts["can share"] = int((problem.clusters.size > 1).any())
            counts["has a residual"] = int(problem.physics.residual > 0)
        return counts
    ttis = ttis_of(problem)
    looked_at = ttis[:: len(ttis) // _MOST_TTIS + 1]
    return sum((_by_slice(tti, _in_reach(tti)) for tti in looked_at), Counter())


def _in_reach(tti: TTI) -> Flags:
    """For each request, whether its device could be served alone."""
    from nomagym.compiled import TTIBatch

    requests = TTIBatch.of(tti, "minimal").requests[0]
    works, other = requests["works"], requests["other"]
    in_reach: Flags = works & np.where(other == NONE, True, works[other])
    return in_reach


def _by_slice(tti: TTI, in_reach: Flags) -> Counter[Any]:
    counts: Counter[Any] = Counter()
    for index, name in enumerate(SLICES):
        own = records_of(tti)["slice"] == index
        counts["requests", name] = int(own.sum())
        counts["in reach", name] = int(in_reach[own].sum())
    return counts


def remarks(counts: Counter[Any]) -> list[str]:
    """What to say of some problems, by the sum of their counts."""
    found = []
    for name in SLICES:
        in_reach, total = counts["in reach", name], counts["requests", name]
        if in_reach < _FEW * total:
            found.append(
                f"Slice {name} is out of reach: {in_reach / total:.1%} of its devices could be "
                "served, even alone at full power. Check the rates, powers and gains."
            )
    if counts["can share"] < _FEW * counts["may share"]:
        where = "almost any" if counts["can share"] else "any"
        remark = f"No two devices can share a sub-carrier in {where} problem, so this is plain OMA."
        if counts["has a residual"]:
            remark += " A pair needs ε·γ₁·γ₂ < 1: lower the residual or the rates."
        found.append(remark)
    return found
