"""`thrifty`: power control with no solver.

Each device takes the margins of most worth × chance − price × power, as if its links were alone.
What it then expects to earn, for each link, is its priority. `nomagym.allocate` does the rest,
but it would form pairs at any cost. So the last few devices stay silent if that earns more.
"""

import numpy as np

from baselines.traffic.error_laws import ErrorLaw
from baselines.traffic.law_finder import LawFinder
from nomagym import TTI, Allocation, allocate
from nomagym.basics.arrays import Floats
from nomagym.compiled import MIDDLE_MARGIN_DB, NONE, TTIBatch

# These were tuned on validation timelines of the three energy scenarios.
_ALPHA = 0.2  # a packet of weight w with n TTIs left is worth w / n^α
_LEAST_PRICE = 0.15  # of the mean weight for P_B / S; at less, margins would crowd others out
_PAIRS_A_DROP = 16  # a try drops one device, and in a large cell one more for so many pairs
_LEVELS = np.linspace(-1, 1, 13)  # of an action, for the margins that are tried


def action_for(tti: TTI, errors: ErrorLaw) -> Floats:
    """The action of `NomaEnergy-v0` that this rule takes."""
    batch, action = TTIBatch.of(tti, "minimal"), np.full((len(tti.devices), 3), -1.0)
    requests = batch.requests[0]
    waiting = (requests["place"] != NONE) & (requests["weight"] > 0)
    if not waiting.any():
        return action
    unit = requests["weight"][waiting].mean() * tti.subcarriers / tti.bs_power_w
    price, least_w = max(tti.energy_price, _LEAST_PRICE * unit), requests["least_w"][:, None]
    limits_w = np.where(requests["uplink"], tti.device_power_w, tti.bs_power_w)[:, None]
    power_w = np.minimum(10 ** (MIDDLE_MARGIN_DB * (1 + _LEVELS) / 10) * least_w, limits_w)
    chances = errors.chances(np.arange(len(requests))[:, None], power_w / least_w)
    # A last row stands for the second link of a device that has none: it is certain, and free.
    chances = np.vstack([chances, 1 + 0 * _LEVELS])
    costs = np.vstack([price * power_w, 0 * _LEVELS])

    firsts = np.flatnonzero(waiting & (requests["uplink"] | (requests["other"] == NONE)))
    own, seconds = requests[firsts], requests["other"][firsts]
    worth = (own["weight"] / own["ttis_left"] ** _ALPHA)[:, None, None]
    earned = worth * chances[firsts, :, None] * chances[seconds, None]
    earned -= costs[firsts, :, None] + costs[seconds, None]
    first_level, second_level = np.divmod(earned.reshape(len(own), -1).argmax(1), len(_LEVELS))
    worths = np.zeros(len(tti.devices))
    worths[own["device"]] = (
        worth[:, 0, 0] * chances[firsts, first_level] * chances[seconds, second_level]
    )

    action[own["device"], 0] = np.maximum((earned.max((1, 2)) / own["weight"] - 1) / 2, -1)
    action[own["device"], 1] = _LEVELS[first_level]
    action[own["device"], 2] = _LEVELS[np.where(own["uplink"], second_level, first_level)]
    return _without_dear_pairs(batch, tti, action, worths)


def _without_dear_pairs(batch: TTIBatch, tti: TTI, action: Floats, worths: Floats) -> Floats:
    """The best of the actions that let only the first so many of the admitted devices send."""
    rows = {device.id: row for row, device in enumerate(tti.devices)}
    link_weights = np.array([tti.weight_of(device) / len(device.links) for device in tti.devices])
    best, most = action, -np.inf
    while True:
        allocation = batch.allocation_by(0, tti, action)
        admitted = [rows[name] for name in allocation.admitted]
        watts = sum(grant.power_w for grant in allocation.grants)
        if (earned := worths[admitted].sum() - tti.energy_price * watts) > most:
            best, most = action, earned
        if not (allocation.pairs and tti.energy_price):
            return best
        priorities = (1 + 2 * action[admitted, 0]) * link_weights[admitted]
        ranked = np.array(admitted)[np.argsort(-priorities, kind="stable")]
        dropped = 1 + allocation.pairs // _PAIRS_A_DROP
        kept, earlier, action = ranked[:-dropped], action, np.full_like(action, -1.0)
        action[kept] = earlier[kept]


class Thrifty:
    """It remembers only what the reports so far say about the law of their errors."""

    power = "minimal"

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._laws = LawFinder()

    def __call__(self, tti: TTI) -> Allocation:
        return allocate(tti, action_for(tti, self._laws.law_for(tti)))
