"""`forecast` where powers are sent as granted: it chooses the singles and pairs with their margins.

Each single and each pair takes the margins of most expected worth less the price of its power. A
downlink also offers thriftier margins, in case the budget is short. An integer program picks among
all.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.exact import clock
from baselines.traffic import thrifty
from baselines.traffic.error_laws import ErrorLaw, pair_chances
from baselines.traffic.expected import best_bundles, configured
from nomagym import TTI, Allocation, Grant, Problem, Request, allocate
from nomagym.allocation import rounded
from nomagym.basics.arrays import Floats

# These were tuned on validation timelines of the three energy scenarios.
# A packet of weight w with n TTIs left is worth w / n^α. A strong device gains more by waiting.
_WEAK_ALPHA, _STRONG_ALPHA = 0.15, 0.35
_BETA = 0.1  # one that can wait is worth (gain / mean gain)^β times that, since fades pass
_USUAL_CHANCE = 0.85  # an A device's chance, a product, is made linear around this for each link
_BUDGET_PRICES = (0.0, 0.1, 0.4)  # added to the price on the downlink, in mean weights for P_B / S
_MARGINS = 10 ** (np.arange(13) / 10)
_MOST_PAIRS = 12  # of one request, the best so many are offered


class _Offer(NamedTuple):
    """A single, or a host and its guest, with their powers."""

    bundle: tuple[Request, ...]
    power_w: tuple[float, ...]
    worth: float


@dataclass
class _Link:
    """The servable requests of one link, as arrays."""

    tti: TTI
    errors: ErrorLaw
    requests: list[Request]

    def __post_init__(self) -> None:
        requests, self.uplink = self.requests, self.requests[0].uplink
        self.actions = np.array([r.action for r in requests])
        self.sinr = np.array([r.sinr for r in requests])
        self.gains = np.array(
            [r.device.gain("uplink" if self.uplink else "downlink") for r in requests]
        )
        self.least_w = self.sinr * self.tti.noise_w / self.gains
        self.limit_w = self.tti.device_power_w if self.uplink else self.tti.bs_power_w
        self.margins = _MARGINS if self.tti.report_error_db else _MARGINS[:1]
        worths = np.array([_worth_of_sending(request) for request in requests])
        two_links = np.array([r.other is not None for r in requests])
        usual = _USUAL_CHANCE if self.tti.report_error_db else 1.0
        self._slopes = worths * np.where(two_links, usual, 1.0)
        self._offsets = worths * two_links * usual**2 / 2

    def _worth(self, index: Any, chances: Floats) -> Any:
        return self._slopes[index] * chances - self._offsets[index]

    def singles(self) -> tuple[Any, Any, list[Any]]:
        """For each single and margin: its requests, its expected worth, and its power."""
        own = np.arange(len(self.requests))[:, None]
        power_w = np.minimum(
            self.margins * self.least_w[own], np.maximum(self.limit_w, self.least_w[own])
        )
        chances = self.errors.chances(self.actions[own], power_w / self.least_w[own])
        return own, self._worth(own, chances), [power_w]

    def pairs(self) -> tuple[Any, Any, list[Any]]:
        """The same for each pair and two margins. One over the limit is worth minus infinity."""
        is_host, thresholds = np.transpose([(r.host, r.threshold) for r in self.requests])
        members = np.argwhere((is_host[:, None] > is_host) & (thresholds[:, None] >= thresholds))
        host, guest = members[:, :1, None], members[:, 1:, None]
        host_margin, guest_margin = self.margins[:, None], self.margins
        guest_w = np.minimum(guest_margin * self.least_w[guest], self.limit_w)
        guest_margin = guest_w / self.least_w[guest]
        if self.uplink:
            needed_w = self.least_w[host] * (1 + self.sinr[guest] * guest_margin)
            host_w = np.minimum(host_margin * needed_w, self.limit_w)
            possible = needed_w <= self.limit_w
            chances = pair_chances(
                self.errors,
                self.actions[host],
                self.actions[guest],
                host_w / self.least_w[host],
                guest_margin,
                self.sinr[guest],
            )
        else:  # the guest must first decode the host's signal, on its own gain
            host_w = host_margin * self.least_w[host] + self.sinr[host] * guest_w
            possible = host_w + guest_w <= self.limit_w
            if self.tti.report_error_db:
                guest_margin = np.minimum(
                    guest_margin, host_margin * self.gains[guest] / self.gains[host]
                )
            chances = (
                self.errors.chances(self.actions[host], host_margin),
                self.errors.chances(self.actions[guest], guest_margin),
            )
        worth = np.where(
            possible, self._worth(host, chances[0]) + self._worth(guest, chances[1]), -np.inf
        )
        worth, host_w, guest_w = (
            a.reshape(len(members), len(self.margins) ** 2)
            for a in np.broadcast_arrays(worth, host_w, guest_w)
        )
        return members, worth, [host_w, guest_w]

    def offers(self, prices: list[float]) -> list[_Offer]:
        """Each bundle at its best margins for each of these prices. The first is the true one."""
        found = []
        for members, worth, powers_w in (self.singles(), self.pairs()):
            total_w, rows = sum(powers_w), np.arange(len(members))
            levels = np.array([(worth - price * total_w).argmax(1) for price in prices])
            net = worth - prices[0] * total_w
            for row in _most_promising(members, (worth - prices[-1] * total_w)[rows, levels[-1]]):
                bundle = tuple(self.requests[index] for index in members[row])
                found += [
                    _Offer(bundle, tuple(float(w[row, level]) for w in powers_w), net[row, level])
                    for level in sorted(set(levels[:, row].tolist()))
                    if net[row, level] > -math.inf
                ]
        return found


def _worth_of_sending(request: Request) -> float:
    """Its packet's weight, lowered if it can still wait, and raised in a good fade."""
    device, left = request.device, request.device.ttis_left or 1
    worth: float = request.weight / left ** (_STRONG_ALPHA if device.strong else _WEAK_ALPHA)
    if left > 1 and device.mean_gain:
        worth *= (device.gain(device.links[0]) / device.mean_gain) ** _BETA
    return worth


def _most_promising(members: Any, worths: Floats) -> list[int]:
    """The bundles that are among the best few of any of their requests."""
    seen: dict[int, int] = {}
    kept = []
    for row in np.argsort(-worths, kind="stable").tolist():
        own = members[row].tolist()
        if min(seen.get(index, 0) for index in own) < _MOST_PAIRS:
            kept.append(row)
            seen.update({index: seen.get(index, 0) + 1 for index in own})
    return kept


def plan(tti: TTI, errors: ErrorLaw, solver: Any, time_limit: float | None) -> Allocation:
    """The allocation of most expected worth. If the solver finds none in time, `thrifty`'s."""
    problem, offers = Problem(tti, "minimal"), []
    servable = [request for request in problem.requests if request.servable]
    for uplink in (True, False):
        if own := [request for request in servable if request.uplink == uplink]:
            unit = float(np.mean([r.weight for r in servable])) * tti.subcarriers / tti.bs_power_w
            extras = _BUDGET_PRICES[:1] if uplink else _BUDGET_PRICES
            offers += _Link(tti, errors, own).offers([tti.energy_price + unit * x for x in extras])
    watts = [0.0 if offer.bundle[0].uplink else sum(offer.power_w) for offer in offers]
    chosen: list[int] = []
    with clock.limit(time_limit), contextlib.suppress(clock.OutOfTimeError):
        bundles, worths = [offer.bundle for offer in offers], [offer.worth for offer in offers]
        chosen = []
        if offers:
            chosen = best_bundles(problem, bundles, worths, watts, configured(solver), 1e-6)
    if not chosen or sum(watts[index] for index in chosen) > problem.budget_w:
        return allocate(tti, thrifty.action_for(tti, errors))
    grants = [
        Grant(request.device.id, "uplink" if request.uplink else "downlink", subcarrier, power_w)
        for subcarrier, index in enumerate(chosen)
        for request, power_w in zip(*offers[index][:2], strict=True)
    ]
    names = {grant.device for grant in grants}
    devices = [device for device in tti.devices if device.id in names]
    objective = rounded(math.fsum(map(tti.weight_of, devices)))
    return Allocation(objective, tuple(device.id for device in devices), tuple(grants))
