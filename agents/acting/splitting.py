"""A large cell as parts of a usual size, played one after another, so that time grows linearly.

Devices are shared out evenly along each set's Lemma 3 order, so every part looks like the whole.
Each gets its share of the sub-carriers and power that the earlier ones have left.
"""

from collections.abc import Callable

import numpy as np

from nomagym import TTI, Allocation
from nomagym.basics.arrays import Integers, RecordArray
from nomagym.compiled import NONE, Batch, TTIBatch
from nomagym.kinds import Kind
from nomagym.tti import records_of

# Of a part, at least. Larger ones score a little more, and are slower than `ilp` at 600 devices.
_DEVICES, _LEAST_SUBCARRIERS = 150, 16
_LEAST_SHARE = 1e-12  # of the budget; the engine needs one above 0


def count_parts(tti: TTI) -> int:
    return max(min(len(tti.devices) // _DEVICES, tti.subcarriers // _LEAST_SUBCARRIERS), 1)


def _assign_parts(requests: RecordArray, count: int) -> Integers:
    """Each request's part. Parts take turns in a zigzag, so that none always gets the easier."""
    first_links = requests[requests["uplink"] | (requests["other"] == NONE)]
    is_ineligible = first_links["place"] == NONE
    keys = (first_links["threshold"], first_links["slice"], first_links["strong"], is_ineligible)
    turns, parts = np.arange(len(first_links)) % (2 * count), np.empty(len(first_links), np.int64)
    parts[first_links["device"][np.lexsort(keys)]] = np.minimum(turns, 2 * count - 1 - turns)
    return parts[requests["device"]]  # type: ignore[no-any-return]


def in_parts(
    tti: TTI, power: str, kind: Kind, samples: int, play: Callable[[Batch], int]
) -> Allocation:
    """`play` takes a batch of `samples` copies of a part to their end, and returns the best."""
    whole, count = TTIBatch.of(tti, power), count_parts(tti)
    cell, records = whole.cells[0].copy(), records_of(tti)
    weak = ~(records["uplink"] | records["strong"])
    shares = np.where(weak, records["gain"] ** -tti.ftpc_tau, 0.0)  # of (37)
    per_share_w = tti.ftpc_rho * tti.bs_power_w / (shares.sum() or 1.0)
    parts, subcarriers = _assign_parts(whole.requests[0], count), np.full(len(records), NONE)
    order, places = np.argsort(parts, kind="stable"), np.empty(len(records), np.int64)
    used, left_w = 0, tti.bs_power_w
    for index, actions in enumerate(np.split(order, np.cumsum(np.bincount(parts))[:-1])):
        own, places[actions] = records[actions], np.arange(len(actions))
        own["other"] = np.where(own["other"] == NONE, NONE, places[own["other"]])
        budget_w = max(left_w / (count - index), _LEAST_SHARE * tti.bs_power_w)
        cell["subcarriers"] = round((tti.subcarriers - used) / (count - index))
        cell["requests"], cell["bs_power_w"] = len(own), budget_w
        cell["ftpc_rho"] = per_share_w * shares[actions].sum() / budget_w  # the whole cell's p⁺
        batch = Batch(samples, len(own), kind)
        for n in range(samples):
            batch.start(n, cell, own)
        granted = batch.subcarriers(best := play(batch))
        taken = granted != NONE
        distinct, renumbered = np.unique(granted[taken], return_inverse=True)
        subcarriers[actions[taken]] = used + renumbered
        used += len(distinct)
        left_w -= budget_w - batch.cells["power_left_w"][best] / (1 + 2e-10)  # less its allowance
    return whole.allocation_of(0, tti, subcarriers)
