"""A TTI of `hindsight` under minimal power: each link is sent at the least power that works.

A link alone needs p_min. A pair adds the product of two factors to its host's power: the strong
device's p_min, and the weak one's SINR target. The model has a variable for each possible pair.
Only each link's total of those must be whole, since the cheapest flow of a whole total is a
matching.
"""

from typing import Any, NamedTuple

import numpy as np
import pulp

from baselines.exact.compact import Counting
from baselines.exact.model import POWER_UNITS, Term, total
from nomagym import TTI, Allocation, Problem, Request, allocate
from nomagym.basics.arrays import Floats, Integers


def at_least_power(tti: TTI, admitted: Any) -> Allocation:
    """The devices with these ids, or as many as fit, at the least total power."""
    action = np.full((len(tti.devices), 3), -1.0)
    action[:, 0] += [device.id in admitted for device in tti.devices]
    return allocate(tti, action)


class Pairings(NamedTuple):
    """One link's possible pairs, for a linear program that adds them as it needs them.

    Attributes:
        host_rows: the row that lets each host be in one pair.
        guest_rows: the same for each guest.
        extra_w: by host and guest, the power that the pair adds; infinite if it cannot be formed.
        count_row: the row that gives a sub-carrier back for each pair.
        power_row: that of the downlink's budget, if pairs draw on it.
    """

    host_rows: Integers
    guest_rows: Integers
    extra_w: Floats
    count_row: int
    power_row: int | None


class LeastPower(Counting):
    """With `all_pairs` false it has no pairs yet, and lists them in `pairings` instead."""

    def __init__(self, problem: Problem, name: str, within: Any, all_pairs: bool) -> None:
        super().__init__(name, problem, within)
        tti, self.pairings = problem.tti, list[Pairings]()
        self._least_w = {
            r.action: r.sinr * tti.noise_w / r.device.gain("uplink" if r.uplink else "downlink")
            for r in self.requests
        }
        downlinks = [request.action for request in self.requests if not request.uplink]
        self.power = [(self.admitted[action], self._least_w[action]) for action in downlinks]
        self.pay_for([(self.admitted[action], watts) for action, watts in self._least_w.items()])
        # Without a price an uplink pair costs nothing, and Lemma 3's order gives a smaller model.
        counts = [] if tti.energy_price else [self.threshold_pairs(True)]
        links = (True, False) if tti.energy_price else (False,)
        counts += [self._link(uplink, all_pairs) for uplink in links]
        self.limit_resources(pulp.lpSum(counts))

    def _link(self, uplink: bool, all_pairs: bool) -> Term:
        """Add one link's rows, and return the number of its pairs."""
        link = "uplink" if uplink else "downlink"
        own = [request for request in self.requests if request.uplink == uplink]
        hosts, guests = [r for r in own if r.host], [r for r in own if not r.host]
        extra_w = self._extra_w(hosts, guests)
        if not np.isfinite(extra_w).any():
            return 0
        flows: dict[int, list[Term]] = {request.action: [] for request in own}
        pairs = np.argwhere(np.isfinite(extra_w)).tolist() if all_pairs else []
        for i, j in pairs:
            flow = self.amount(f"pair_{hosts[i].action}_{guests[j].action}")
            flows[hosts[i].action].append(flow)
            flows[guests[j].action].append(flow)
            self.pay_for([(flow, extra_w[i, j])])
            if not uplink:
                self.power.append((flow, extra_w[i, j]))
        rows = {
            a: self.require(f"once_{a}", pulp.lpSum(flows[a]) - self.admitted[a] <= 0)
            for a in flows
        }
        count = self.whole(f"{link}_pairs", min(len(hosts), len(guests)))
        formed = pulp.lpSum([flow for host in hosts for flow in flows[host.action]])
        count_row = self.require(f"count_{link}_pairs", count - formed <= 0)
        if not all_pairs:
            host_rows, guest_rows = (np.array([rows[r.action] for r in s]) for s in (hosts, guests))
            power_row = None if uplink else self._budget_row(count)
            self.pairings.append(Pairings(host_rows, guest_rows, extra_w, count_row, power_row))
        return count

    def _budget_row(self, count: Term) -> int:
        """The budget's row, written now so that its index is known."""
        scale = POWER_UNITS / self.problem.budget_w
        used = total((admitted, watts * scale) for admitted, watts in self.power)
        self.power = []  # so that it is not written again
        return self.require("power", used + 0 * count <= POWER_UNITS)  # a row needs a variable

    def _extra_w(self, hosts: list[Request], guests: list[Request]) -> Floats:
        factors = [
            [self._least_w[r.action] if r.device.strong else r.sinr for r in side]
            for side in (hosts, guests)
        ]
        host_limits, guest_needs = ([r.threshold for r in side] for side in (hosts, guests))
        possible = np.greater_equal.outer(host_limits, guest_needs)  # Lemma 3
        return np.where(possible, np.outer(factors[0], factors[1]), np.inf)

    def answer(self) -> Allocation | None:
        chosen = {request.device.id for request in self.chosen() if request.weight > 0}
        allocation = at_least_power(self.problem.tti, chosen)
        return allocation if len(allocation.admitted) == len(chosen) else None
