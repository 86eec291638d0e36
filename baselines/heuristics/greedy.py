"""The greedy heuristic: each sub-carrier takes the legal pair or single of most weight."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from baselines.bundles import Plan
from nomagym import Allocation, Problem, Request
from nomagym.problem import Bundle

Worth = tuple[float, int]  # weight, then the number of started A devices that it finishes


def greedy(problem: Problem) -> Allocation:
    """An A request counts half. Ties finish a started A device, then spend least power."""
    plan = Plan(problem)
    waiting = [request for request in problem.requests if request.servable]
    while plan.room:
        waiting = [r for r in waiting if r.action not in plan.granted and r.cost_w <= plan.left_w]
        bundle = _best_bundle(plan, waiting)
        if bundle is None:
            break
        plan.add([bundle])
    return problem.allocation(plan.bundles)


def _best_bundle(plan: Plan, waiting: list[Request]) -> Bundle | None:
    kinds: dict[tuple[bool, bool, float, int], list[Request]] = defaultdict(list)
    for r in waiting:
        weight = r.weight if r.other is None else r.weight / 2
        kinds[r.uplink, r.host, weight, int(r.other in plan.granted)].append(r)
    options: list[tuple[Worth, list[Request], list[Request]]] = []
    for (uplink, host, weight, finishes), requests in kinds.items():
        options.append(((round(weight, 12), finishes), requests, []))
        for (guest_uplink, guest_host, more, also), guests in kinds.items():
            if host and not guest_host and uplink == guest_uplink:
                options.append(((round(weight + more, 12), finishes + also), requests, guests))
    options.sort(key=lambda option: option[0], reverse=True)
    for _, tied in groupby(options, key=lambda option: option[0]):
        bundles = [c for _, hosts, guests in tied for c in _bundles(plan.problem, hosts, guests)]
        best = min(bundles, key=lambda c: (plan.problem.cost_w(c), -len(c)), default=None)
        if best is not None and plan.problem.cost_w(best) <= plan.left_w:
            return best
    return None


def _bundles(problem: Problem, hosts: list[Request], guests: list[Request]) -> Iterator[Bundle]:
    """Bundles among which the cheapest of these kinds must be."""
    if not guests:
        yield (min(hosts, key=lambda request: request.cost_w),)
        return
    easiest = min(guests, key=lambda guest: guest.threshold)  # on the downlink also the cheapest
    for host in hosts:
        if problem.may_share(host, easiest):
            if host.uplink:  # all are free of cost, so the first will do
                yield host, next(guest for guest in guests if problem.may_share(host, guest))
                return
            yield host, easiest
