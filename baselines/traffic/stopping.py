"""`stopping`: each packet as a problem of optimal stopping, with no learning and no solver.

A packet with n TTIs left is worth V(n) if it waits, so `priced` gets the priority w − V(n). V(1) is
0, and V(n) = V(n − 1) + a·E[max(w − cost − V(n − 1), 0)]. The mean is over the fades that the
cell's links show now. A link costs less the more partners it would have at that fade.
"""

import numpy as np

from baselines.heuristics.priced import priced
from baselines.traffic.priorities import by_priority
from nomagym import TTI, Allocation
from nomagym.compiled import NONE, Floats, Record, Records, TTIBatch

# These were tuned on validation timelines of the three traffic scenarios.
_TAKEN = 0.4  # a, the share of a later TTI's gain that is counted
_PRICE = 0.8  # of a link without partners, over the mean weight of a link
_DISCOUNT = 0.8  # on that price, for a link that could pair with anyone
_FADES, _HORIZON = 12, 32


def _link_costs(cell: Record, requests: Records, fades: Floats) -> Floats:
    """By request and fade, a link's cost in prices. It is infinite where it would not work."""
    up, strong, sinr = (requests[name][:, None] for name in ("uplink", "strong", "sinr"))
    means = np.where(requests["mean_gain"] > 0, requests["mean_gain"], requests["gain"])
    least_w = sinr * cell["noise_w"] / (means[:, None] * fades)
    weak_downlinks = ~(requests["uplink"] | requests["strong"])
    weak_w = requests["power_w"][weak_downlinks].mean() if weak_downlinks.any() else 0.0
    gains = means[:, None] * fades
    shares = np.zeros(least_w.shape)
    # The sets go by rank, so a device's set at another fade follows from its slice's boundary.
    leads, boundary = requests["uplink"] | (requests["other"] == NONE), np.zeros(len(requests))
    for index in range(3):
        members = requests["slice"] == index
        boundary[members] = requests["gain"][members & leads & requests["strong"]].min(
            initial=np.inf
        )
    strong = gains >= boundary[:, None]
    thresholds = np.where(
        up,
        np.where(strong, cell["device_power_w"] / least_w - 1, sinr),
        np.where(strong, least_w, (weak_w - least_w) / sinr),
    )
    for uplink in (True, False):
        for host in (True, False):
            theirs = (requests["uplink"] == uplink) & (requests["strong"] == (uplink != host))
            opposite = np.sort(requests["threshold"][theirs & requests["works"]])
            own = (up == uplink) & (strong == (uplink == host))
            below = np.searchsorted(opposite, thresholds[own])
            shares[own] = (below if host else len(opposite) - below) / max(theirs.sum(), 1)
    limit_w = np.where(up, cell["device_power_w"], np.where(strong, cell["bs_power_w"], weak_w))
    return np.where(least_w <= limit_w, 1 - _DISCOUNT * np.sqrt(shares), np.inf)


def priorities(tti: TTI) -> Floats:
    """By device, its weight less what waiting is worth."""
    batch, found = TTIBatch.of(tti, "given"), np.zeros(len(tti.devices))
    requests = batch.requests[0]
    if not len(requests):
        return found
    weights, left, others = requests["weight"], requests["ttis_left"], requests["other"]
    known = requests[requests["mean_gain"] > 0]
    seen = known["gain"] / known["mean_gain"] if len(known) else np.ones(1)
    fades = np.quantile(seen, (np.arange(_FADES) + 0.5) / _FADES)
    price = _PRICE * np.mean(weights / (1 + (others != NONE)))
    costs = np.nan_to_num(_link_costs(batch.cells[0], requests, fades), posinf=1e9) * price
    # The two links of a device fade independently.
    second = np.where((others != NONE)[:, None], costs[others], 0.0)
    gains = weights[:, None] - (costs[:, :, None] + second[:, None]).reshape(len(costs), -1)
    waiting = np.zeros(len(requests))
    for n in range(2, min(left.max(), _HORIZON) + 1):
        waiting += _TAKEN * np.maximum(gains - waiting[:, None], 0).mean(1) * (left >= n)
    found[requests["device"]] = (weights - waiting) * (left > 0)
    return found


def stopping(tti: TTI) -> Allocation:
    return by_priority(tti, priorities(tti), priced)
