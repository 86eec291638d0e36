"""The small exact models behind `ilp`, `optimal` and `oma-optimal`.

Sub-carriers are interchangeable, so these models count pairs, and assign no sub-carrier to anyone.
"""

from collections import defaultdict
from functools import partial
from itertools import groupby
from typing import Any

import pulp

from baselines.bundles import OrthogonalProblem, by_threshold
from baselines.exact.model import Model, Term
from nomagym import Problem


class Counting(Model):
    """Every admitted request costs a sub-carrier, and every pair gives one back."""

    def __init__(self, name: str, problem: Problem, within: Any = None) -> None:
        super().__init__(name, problem, within)
        self.power += [(self.admitted[r.action], r.cost_w) for r in self.requests if not r.uplink]

    def limit_resources(self, pairs: Term) -> None:
        if self.requests:
            used = self.count(self.requests) - pairs
            self.require("subcarriers", used <= self.problem.tti.subcarriers)
        self.limit_power("power")

    def threshold_pairs(self, uplink: bool) -> Term:
        """Pairs under Lemma 3: carry the open seats down the list sorted by threshold."""
        link = "uplink" if uplink else "downlink"
        ordered = by_threshold(r for r in self.requests if r.uplink == uplink)
        seats: Term = None
        seated = []
        for index, (host, members) in enumerate(groupby(ordered, key=lambda r: r.host)):
            arrivals = self.count(members)  # neighbours in one role are interchangeable
            if host:
                seats = arrivals if seats is None else seats + arrivals
            elif seats is not None:
                seated.append(self.amount(f"{link}_seated_{index}"))
                still_open = self.amount(f"{link}_open_{index}")
                self.require(f"{link}_guests_{index}", seated[-1] <= arrivals)
                self.require(f"{link}_seats_{index}", seated[-1] + still_open <= seats)
                seats = still_open
        return pulp.lpSum(seated)


class GivenPower(Counting):
    """P3 with Lemma 3 applied pair by pair."""

    def __init__(self, problem: Problem, name: str = "ilp", within: Any = None) -> None:
        super().__init__(name, problem, within)
        self.limit_resources(self.threshold_pairs(True) + self.threshold_pairs(False))


class MinimalPower(Counting):
    """P1. The uplink is as in P3, by Lemma 1; a downlink pair costs extra power."""

    problem_of = staticmethod(partial(Problem, power="minimal"))

    def __init__(self, problem: Problem) -> None:
        super().__init__("optimal", problem)
        self.limit_resources(self.threshold_pairs(True) + self._priced_pairs())

    def _priced_pairs(self) -> Term:
        """A flow from guests to classes of hosts with one SINR target.

        Only its total must be whole: the cheapest flow of a whole total is a matching.
        """
        downlink = [request for request in self.requests if not request.uplink]
        classes = defaultdict(list)
        for host in downlink:
            if host.host:
                classes[host.sinr].append(host)
        joining = defaultdict(list)
        for index, (sinr, hosts) in enumerate(classes.items()):
            limit = max(host.threshold for host in hosts)
            flows = []
            for guest in downlink:
                if not guest.host and guest.threshold <= limit:
                    flows.append(self.amount(f"join_{guest.action}_{index}"))
                    joining[guest.action].append(flows[-1])
                    self.power.append((flows[-1], sinr * guest.power_w))
            if flows:
                self.require(f"hosts_{index}", pulp.lpSum(flows) <= self.count(hosts))
        if not joining:
            return 0
        for action, flows in joining.items():
            self.require(f"guest_{action}", pulp.lpSum(flows) <= self.admitted[action])
        pairs = self.whole("downlink_pairs", len(joining))
        every_flow = [flow for flows in joining.values() for flow in flows]
        self.require("count_pairs", pairs <= pulp.lpSum(every_flow))
        return pairs


class Orthogonal(Counting):
    """One device a sub-carrier at p_min: a knapsack with two limits."""

    problem_of = staticmethod(OrthogonalProblem)

    def __init__(self, problem: Problem) -> None:
        super().__init__("oma_optimal", problem)
        self.limit_resources(0)
