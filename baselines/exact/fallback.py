"""The heuristics beside an exact solver: they check its proof, and answer when it has none."""

import math
from collections.abc import Iterator
from typing import Any

from baselines.bundles import Plan, pack, servable_devices
from baselines.heuristics.greedy import greedy
from baselines.heuristics.paper.as_bep import as_bep
from baselines.heuristics.paper.other_schemes import select
from baselines.heuristics.priced.scheduler import is_compiled, priced, priced_minimal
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


def under_its_rules(problem: Problem, allocation: Allocation) -> Allocation:
    """As many of an allocation's devices as fit under the problem's own rules."""
    admitted = set(allocation.admitted)
    return trimmed(problem, [r for r in problem.requests if r.servable and r.device.id in admitted])


def strongest_rule(problem: Problem) -> Allocation:
    """The answer of `priced`, or under minimal power of `priced-minimal`."""
    answer = (priced if problem.power == "given" else priced_minimal)(problem.tti)
    # A subclass has stricter rules.
    return answer if type(problem) is Problem else under_its_rules(problem, answer)


def check_of_a_proof(problem: Problem, solver: Any) -> Allocation:
    """A feasible answer that a solver's optimum must not fall short of.

    That is the strongest rule's. But compiling it takes long, so our own settings of HiGHS, which
    the tests check against exhaustive search, get a plain rule until something else has done that.
    """
    if solver is not None or is_compiled(problem.tti):
        return strongest_rule(problem)
    servable = [request for request in problem.requests if request.servable]
    return max(_unpaired(problem), trimmed(problem, servable), key=lambda each: each.objective)


def other_rules(problem: Problem) -> Iterator[Allocation]:
    """The answers of the other heuristics, under the problem's own rules."""
    tti = problem.tti
    yield _unpaired(problem)
    for allocation in (greedy(tti, problem.power), as_bep(tti), select(tti, "as-nfp")):
        yield under_its_rules(problem, allocation)


def _unpaired(problem: Problem) -> Allocation:
    plan = Plan(problem)
    plan.add_singly(sorted(servable_devices(problem), key=lambda d: (-_worth(d[0]), d[-1].cost_w)))
    return problem.allocation(plan.bundles)


def beats(rival: float, objective: float) -> bool:
    """Whether a feasible answer is better by more than rounding, which disproves an optimum."""
    return rival > objective + 1e-9 * abs(rival)


def plain_bound(problem: Problem) -> float:
    """The objective if the most valuable requests could all be paired."""
    shares = [_worth(request) for request in problem.requests if request.servable]
    return math.fsum(sorted(shares, reverse=True)[: 2 * problem.tti.subcarriers])
