"""The baselines, and the variants of them that only the paper's figures need.

A variant has a name of its own, and a stored point is filed under its method's name. So points of
different readings never mix.
"""

import math
from collections import Counter

import baselines
from baselines.exact import compact, printed, solving
from nomagym import TTI, Allocation
from nomagym.tti import records_of, unchecked_tti

REMARK_3, PAIRS_ONLY = "-remark-3", "-pairs-only"


class QuickP3(compact.GivenPower):
    """The control `ilp-delta`: the optimum of P3 as printed, from our small model."""

    problem_of = staticmethod(printed.DeltaProblem)


def _downlinks_alone(tti: TTI) -> TTI:
    """Remark 3. Strong downlinks get p_min and never pair up, so all are made strong."""
    records = records_of(tti).copy()
    records["strong"] |= ~records["uplink"]
    return unchecked_tti(tti, tti.devices, records)


def _paired(tti: TTI, allocation: Allocation) -> Allocation:
    """Without the devices that share no sub-carrier."""
    seats = Counter(grant.subcarrier for grant in allocation.grants)
    sharing = {grant.device for grant in allocation.grants if seats[grant.subcarrier] == 2}
    kept = [device for device in tti.devices if device.id in sharing]
    grants = tuple(grant for grant in allocation.grants if grant.device in sharing)
    return Allocation(math.fsum(map(tti.weight_of, kept)), tuple(d.id for d in kept), grants)


def solve(method: str, tti: TTI) -> Allocation:
    if method.endswith(PAIRS_ONLY):
        return _paired(tti, solve(method.removesuffix(PAIRS_ONLY), tti))
    if method.endswith(REMARK_3):
        return solve(method.removesuffix(REMARK_3), _downlinks_alone(tti))
    if method == "ilp-delta":
        return solving.solve_with(QuickP3, tti)
    return baselines.solve(tti, method)
