"""`stopping`: each packet as a problem of optimal stopping, with no learning and no solver.

A packet with n TTIs left is worth V(n) if it waits, so `priced` gets the priority w − V(n). V(1) is
0, and V(n) = V(n − 1) + a·E[max(w − cost − V(n − 1), 0)]. The mean is over the fades that the
cell's links show now. A link costs less the more partners it would have at that fade, and the
less power it would take.
"""

import numpy as np

from baselines.heuristics.priced.scheduler import priced
from baselines.traffic.priorities import by_priority
from nomagym import TTI, Allocation
from nomagym.basics.arrays import Flags, Floats, RecordArray
from nomagym.compiled import NONE, TTIBatch

# These were tuned on validation timelines of the three traffic scenarios.
_TAKEN = 0.5  # a, the share of a later TTI's gain that is counted
_PRICE = 0.77  # of a link without partners, over the mean weight of a link
_DISCOUNT = 0.9  # on that price, for a link that could pair with anyone
_POWER_PRICE = 0.18  # of one sub-carrier's share of the budget, over that price
_FADES, _HORIZON = 12, 32
_NEVER = 1e9  # the cost of a link that would not work


def _link_costs(cell: RecordArray, requests: RecordArray, gains: Floats, strong: bool) -> Floats:
    """By request and gain, what a link would cost in that set, as a multiple of the price."""
    weak_downlinks, costs = ~(requests["uplink"] | requests["strong"]), np.empty(gains.shape)
    weak_w = requests["power_w"][weak_downlinks].mean() if weak_downlinks.any() else 0.0
    for uplink in (True, False):
        own = requests["uplink"] == uplink
        sinr = requests["sinr"][own, None]
        least_w = sinr * cell["noise_w"] / gains[own]
        limit_w = cell["device_power_w"] if uplink else cell["bs_power_w"] if strong else weak_w
        theirs = requests[own & (requests["strong"] != strong)]
        opposite = np.sort(theirs["threshold"][theirs["works"]])
        if uplink == strong:  # a host, by Lemma 3
            partners = np.searchsorted(
                opposite, (limit_w - least_w) / (least_w if uplink else sinr)
            )
        else:
            partners = len(opposite) - np.searchsorted(opposite, sinr if uplink else least_w)
        power_w = 0.0 if uplink else least_w if strong else weak_w
        cost = 1 - _DISCOUNT * np.sqrt(partners / max(len(theirs), 1))
        cost = cost + _POWER_PRICE * power_w * cell["subcarriers"] / cell["bs_power_w"]
        costs[own] = np.where(least_w <= limit_w, cost, _NEVER)
    return costs


def _device_costs(cell: RecordArray, requests: RecordArray, first_links: Flags) -> Floats:
    """By device, in the order of their first links, its cost at each pair of fades."""
    known = requests[requests["mean_gain"] > 0]
    seen = known["gain"] / known["mean_gain"] if len(known) else np.ones(1)
    fades = np.quantile(seen, (np.arange(_FADES) + 0.5) / _FADES)
    gains = (
        np.where(requests["mean_gain"] > 0, requests["mean_gain"], requests["gain"])[:, None]
        * fades
    )
    weak, strong = (_link_costs(cell, requests, gains, each) for each in (False, True))
    # Sets go by the first link's rank, so a device's set at another fade follows from the boundary.
    first, others = requests[first_links], requests["other"][first_links]
    boundaries = [
        first["gain"][first["strong"] & (first["slice"] == s)].min(initial=np.inf) for s in range(3)
    ]
    is_strong = (gains[first_links] >= np.array(boundaries)[first["slice"], None])[:, :, None]
    second = (
        np.where(is_strong, strong[others, None], weak[others, None])
        * (others != NONE)[:, None, None]
    )
    costs = np.where(is_strong, strong[first_links, :, None], weak[first_links, :, None]) + second
    return costs.reshape(len(first), -1)  # type: ignore[no-any-return]


def priorities(tti: TTI) -> Floats:
    """By device, its weight less what waiting is worth."""
    batch, found = TTIBatch.of(tti, "given"), np.zeros(len(tti.devices))
    requests = batch.requests[0]
    if not len(requests):
        return found
    first_links = requests["uplink"] | (requests["other"] == NONE)
    weights, left = requests["weight"][first_links], requests["ttis_left"][first_links]
    price = _PRICE * weights.sum() / len(requests)
    gains = weights[:, None] - price * _device_costs(batch.cells[0], requests, first_links)
    waiting = np.zeros(len(weights))
    for n in range(2, min(left.max(), _HORIZON) + 1):
        waiting += _TAKEN * np.maximum(gains - waiting[:, None], 0).mean(1) * (left >= n)
    found[requests["device"][first_links]] = (weights - waiting) * (left > 0)
    return found


def stopping(tti: TTI) -> Allocation:
    """What `priced` admits with those priorities."""
    return by_priority(tti, priorities(tti), priced)
