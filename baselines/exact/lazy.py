"""P1 for large cells: the extra power of downlink pairs as cuts, added as they are needed.

A pair costs γ·p, the host's SINR target times the guest's power. Any prices with
u(p) + v(γ) <= γ·p bound that cost from below, and every set of pairs has prices that are exact
for it. So the model is a relaxation, and an answer of it that is feasible is optimal.
"""

from collections import defaultdict

import numpy as np
import pulp

from baselines.exact import backend
from baselines.exact.compact import Counting, MinimalPower
from baselines.exact.model import POWER_UNITS, Model, Term, total
from baselines.heuristics.priced.scheduler import settled_devices
from nomagym import Allocation, Problem, Request
from nomagym.basics.arrays import Floats

LAZY_ABOVE = 8000  # kinds of downlink pair; above this, cuts are faster than a variable for each
_LAZY_ON_TIMELINES_ABOVE = 1000
_WORTH_A_START = 100  # devices; with fewer, HiGHS spends longer on a start than the start saves
_WARM_UP_ROUNDS = 12
_MOST_TO_COMPARE = 1000


def _prices(power: Floats, sinr: Floats, paired_power: Floats, paired_sinr: Floats) -> list[Floats]:
    """Prices of all guests and hosts, exact when the paired ones meet in opposite orders."""
    paired_power, paired_sinr = np.sort(paired_power), np.sort(paired_sinr)[::-1]
    steps = np.diff(paired_power) * (paired_sinr[1:] + paired_sinr[:-1]) / 2
    paired_hosts = paired_sinr * paired_power - np.concatenate([[0], np.cumsum(steps)])
    guests = (np.outer(power, paired_sinr) - paired_hosts).min(1)
    return [guests, (np.outer(sinr, power) - guests).min(1)]


def _burdens(request: Request) -> tuple[float, ...]:
    """The numbers that make a request harder to fit, or worth less, as they grow."""
    if request.uplink:
        return -request.weight, -request.threshold if request.host else request.threshold
    return -request.weight, request.cost_w, request.sinr if request.host else 0.0


class LazyMinimalPower(Counting):
    """The same optimum as `MinimalPower`, with a variable a request instead of one a pair."""

    def __init__(self, problem: Problem) -> None:
        super().__init__("optimal", problem)
        downlink = [request for request in self.requests if not request.uplink]
        self._guests = sorted((r for r in downlink if not r.host), key=lambda r: r.power_w)
        self._hosts = sorted((r for r in downlink if r.host), key=lambda r: r.sinr)
        self._guest_power = np.array([guest.power_w for guest in self._guests])
        self._host_sinr = np.array([host.sinr for host in self._hosts])
        self._paired = {r.action: self.amount(f"paired_{r.action}") for r in downlink}
        for action, paired in self._paired.items():
            self.require(f"admitted_if_paired_{action}", paired <= self.admitted[action])
        self._pairs = self.whole("downlink_pairs", min(len(self._guests), len(self._hosts)))
        for name, side in (("guests", self._guests), ("hosts", self._hosts)):
            self.require(f"paired_{name}", pulp.lpSum(self._variables(side)) == self._pairs)
        self._extra = self.amount("extra_power")
        self.power.append((self._extra, problem.budget_w / POWER_UNITS))
        self.limit_resources(self.threshold_pairs(True) + self._pairs)
        self._cuts: set[bytes] = set()
        self._prefer_easier_devices()

    def _prefer_easier_devices(self) -> None:
        """Some optimum admits no device without every equal one that is easier in all respects."""
        kinds = defaultdict(list)
        for requests in self.devices:
            kinds[requests[0].device.slice, requests[0].device.strong].append(requests)
        for devices in kinds.values():
            if len(devices) > _MOST_TO_COMPARE:
                continue
            burdens = np.array([[x for r in requests for x in _burdens(r)] for requests in devices])
            easier = (burdens[:, None] <= burdens[None]).all(2)
            easier &= ~easier.T | np.triu(easier, 1)  # twins go by their order
            implied = easier.astype(np.float32) @ easier.astype(np.float32) > 0
            for i, j in np.argwhere(easier & ~implied).tolist():
                first, second = devices[i][0].action, devices[j][0].action
                self.require(
                    f"easier_{first}_{second}", self.admitted[first] >= self.admitted[second]
                )

    def _variables(self, side: list[Request]) -> list[Term]:
        return [self._paired[request.action] for request in side]

    def _cut(self, paired_power: Floats, paired_sinr: Floats) -> bool:
        """Price these pairs exactly, unless that has been done."""
        key = paired_power.tobytes() + paired_sinr.tobytes()
        if not key or key in self._cuts:
            return False
        self._cuts.add(key)
        prices = _prices(self._guest_power, self._host_sinr, paired_power, paired_sinr)
        # Lowering a price keeps the cut valid, and keeps its coefficients in a sane range.
        scaled = np.minimum(np.concatenate(prices) / self.problem.budget_w, 1e3) * POWER_UNITS
        terms = zip(self._variables(self._guests + self._hosts), scaled.tolist(), strict=True)
        self.require(f"pair_cost_{len(self._cuts)}", total(terms) <= self._extra)
        return True

    def warm_up(self) -> None:
        """Gather cuts near the optimum from the linear relaxation, where they come cheap."""
        for _ in range(_WARM_UP_ROUNDS):
            if backend.relax(self.program) is None:
                return
            marks = np.arange(0.25, self._pairs.varValue - 1e-6, 0.5)
            picks = [
                np.searchsorted(np.cumsum([v.varValue for v in self._variables(side)])[:-1], marks)
                for side in (self._guests, self._hosts)
            ]
            if not self._cut(self._guest_power[picks[0]], self._host_sinr[picks[1]]):
                return

    def refine(self) -> bool:
        """Price the pairs of an answer that turned out to cost too much."""
        pairs = [c for c in self.repacked() if len(c) == 2 and not c[0].uplink]
        powers, sinrs = [guest.power_w for _, guest in pairs], [host.sinr for host, _ in pairs]
        return self._cut(np.array(powers), np.array(sinrs))


class MinimalPowerOfAnySize(MinimalPower):
    """The model of `optimal`. A large cell is solved with cuts, and exported without.

    A known answer cuts the search short. The prices of `priced-minimal` show many devices to be in
    every answer that is as good, or in none, and the solver need not decide those.

    A timeline's TTIs take no such short cut. It may lead to another of several optima, and that
    would change the later TTIs, and so the decisions of released baselines such as `urgency`.
    """

    starts_from_the_strongest_rule = True

    @classmethod
    def to_solve(cls, problem: Problem, known: Allocation | None = None) -> Model:
        lazy_above = LAZY_ABOVE
        if any(device.ttis_left is not None for device in problem.tti.devices):
            known, lazy_above = None, _LAZY_ON_TIMELINES_ABOVE
        settled = {} if known is None else settled_devices(problem.tti, known.objective)
        narrowed = Problem(problem.tti, "minimal")
        narrowed.requests = [
            request if settled.get(request.device.id, True) else request._replace(servable=False)
            for request in problem.requests
        ]
        downlink = [r for r in narrowed.requests if r.servable and not r.uplink]
        kinds = len({r.sinr for r in downlink if r.host}) * sum(not r.host for r in downlink)
        model = LazyMinimalPower(narrowed) if kinds > lazy_above else cls(narrowed)
        admitted = set(known.admitted if known else ())
        for request, *_ in model.devices:
            variable = model.admitted[request.action]
            if request.device.id in settled:
                variable.lowBound = 1
            if known and len(model.devices) > _WORTH_A_START:
                model.start[variable.name] = request.device.id in admitted
        return model
