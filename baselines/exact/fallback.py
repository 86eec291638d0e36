"""What an exact solver answers when it has no proof: the best that the heuristics can do."""

import math
from collections.abc import Iterator

from baselines.bundles import Plan, pack, servable_devices
from baselines.heuristics.greedy import greedy
from baselines.heuristics.paper.as_bep import as_bep
from baselines.heuristics.paper.other_schemes import select
from baselines.heuristics.priced.scheduler import priced
from nomagym import Allocation, Problem, Request


def _worth(request: Request) -> float:
    return request.weight if request.other is None else request.weight / 2


def trimmed(problem: Problem, requests: list[Request]) -> Allocation:
    """As many of these requests as fit, the sub-carriers of most weight and least power first."""
    plan, bundles = Plan(problem), pack(problem, requests)
    for bundle in sorted(bundles, key=lambda c: (-sum(map(_worth, c)), problem.cost_w(c))):
        if len(bundle) == 1 or problem.may_share(*bundle):
            plan.add([bundle])
    return problem.allocation(plan.bundles)


def heuristic_answers(problem: Problem) -> Iterator[Allocation]:
    """The heuristics' devices under the problem's own rules."""
    tti, unpaired = problem.tti, Plan(problem)
    devices = servable_devices(problem)
    unpaired.add_singly(sorted(devices, key=lambda d: (-_worth(d[0]), d[-1].cost_w)))
    yield problem.allocation(unpaired.bundles)
    others = [greedy(tti, problem.power), as_bep(tti), select(tti, "as-nfp")]
    for allocation in (priced(tti), *others):
        admitted = set(allocation.admitted)
        yield trimmed(problem, [r for d in devices if d[0].device.id in admitted for r in d])


def plain_bound(problem: Problem) -> float:
    """The objective if the most valuable requests could all be paired."""
    shares = [_worth(request) for request in problem.requests if request.servable]
    return math.fsum(sorted(shares, reverse=True)[: 2 * problem.tti.subcarriers])
