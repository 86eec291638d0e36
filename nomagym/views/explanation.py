"""An allocation device by device: what each one got, or why it got nothing."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

from nomagym.allocation import Allocation
from nomagym.device import LINKS
from nomagym.problem import Problem, Request
from nomagym.tti import TTI
from nomagym.verification import achieved_rates_bps
from nomagym.views.text import downlink_power_w


class Line(NamedTuple):
    """A grant, or a rejected device with the reason."""

    id: str
    slice: str
    set: str
    status: str
    link: str | None = None
    subcarrier: int | None = None
    power_w: float | None = None
    rate_bps: float | None = None
    required_bps: float | None = None
    reason: str | None = None


def explain(tti: TTI, allocation: Allocation, power: str, sharing: bool = True) -> list[Line]:
    """The grants of a feasible allocation by sub-carrier, then the rejected devices.

    Reasons hold under the rule `power`, with the grants left as they are.
    """
    devices, lines = {device.id: device for device in tti.devices}, []
    kinds = {d.id: (d.id, d.slice, "strong" if d.strong else "weak") for d in tti.devices}
    for grant, rate_bps in zip(allocation.grants, achieved_rates_bps(tti, allocation), strict=True):
        name, link, subcarrier, power_w = grant
        required = devices[name].rate_bps(link)
        lines.append(Line(*kinds[name], "admitted", link, subcarrier, power_w, rate_bps, required))
    lines.sort(key=lambda line: (line.subcarrier, line.set))
    leftovers = _Leftovers(Problem(tti, power), allocation, sharing)
    admitted = set(allocation.admitted)
    return lines + [
        Line(*kinds[name], "rejected", reason=leftovers.reason(name))
        for name in devices
        if name not in admitted
    ]


class _Leftovers:
    """The power, sub-carriers and seats that an allocation leaves."""

    def __init__(self, problem: Problem, allocation: Allocation, sharing: bool) -> None:
        self._problem = problem
        self._requests: dict[str, dict[str, Request]] = defaultdict(dict)
        for request in problem.requests:
            self._requests[request.device.id][LINKS[not request.uplink]] = request
        bundles = defaultdict(list)
        for grant in allocation.grants:
            bundles[grant.subcarrier].append(self._requests[grant.device][grant.link])
        self._free = problem.tti.subcarriers - len(bundles)
        self._left_w = problem.budget_w - downlink_power_w(allocation)
        alone = [bundle[0] for bundle in bundles.values() if len(bundle) == 1 and sharing]
        self._partners = []  # of each kind, the easiest to share with and the cheapest
        for kind in product((True, False), repeat=2):
            if same := [request for request in alone if (request.uplink, request.host) == kind]:
                easiest = (max if kind[1] else min)(same, key=lambda request: request.threshold)
                self._partners += [easiest, min(same, key=lambda request: request.sinr)]

    def _seats(self, request: Request) -> list[tuple[int, float]]:
        """The ways to grant a request: the sub-carriers and the power that each takes."""
        partners = (p for p in self._partners if self._problem.may_share(request, p))
        shared = [(0, self._problem.cost_w((request, p)) - p.cost_w) for p in partners]
        return [(1, request.cost_w), *shared]

    def reason(self, name: str) -> str:
        requests = list(self._requests[name].values())
        if not requests[0].servable:
            return "nothing to send" if requests[0].device.ttis_left == 0 else "out of reach"
        ways = product(*map(self._seats, requests))
        costs = [sum(w for _, w in way) for way in ways if sum(n for n, _ in way) <= self._free]
        if not costs:
            both = requests[-1].cost_w > self._left_w
            return "no sub-carrier left, no power left" if both else "no sub-carrier left"
        return "no power left" if min(costs) > self._left_w else "not chosen, though it would fit"
