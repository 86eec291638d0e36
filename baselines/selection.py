"""From pair lists to an allocation: alternating selection (Algorithm 2), or one link only."""

from collections.abc import Callable
from itertools import cycle

from baselines.columns import Plan
from nomagym import Allocation, InputError, Problem
from nomagym.problem import Column

Pairing = Callable[[Problem, bool], list[Column]]  # the flag picks the uplink


class NotApplicableError(InputError):
    """The scheme is not defined for this TTI."""


def alternating(problem: Problem, pairing: Pairing) -> Allocation:
    """Take the first column of each link's list in turn, with every column tied to it."""
    lists = [pairing(problem, True), pairing(problem, False)]
    listed = {r.action: column for pairs in lists for column in pairs for r in column}
    plan, taken = Plan(problem), set[int]()
    heads = [(c for c in pairs if c[0].action not in taken) for pairs in lists]
    exhausted = 0
    for head in cycle(heads):
        column = next(head, None)
        exhausted = exhausted + 1 if column is None else 0
        if exhausted == len(heads) or not plan.room:
            break
        if column is not None:
            plan.add(_group(column, listed, taken))
    plan.fill()
    return problem.allocation(plan.columns)


def _group(first: Column, listed: dict[int, Column], taken: set[int]) -> list[Column]:
    """A column with, transitively, the other link's column of each A device in it."""
    group: list[Column] = []
    found = [first]
    taken.add(first[0].action)
    for column in found:
        # Footnote 8: an A device in only one list is out, and its partner keeps the sub-carrier.
        kept = [r for r in column if r.other is None or r.other in listed]
        if kept:
            group.append(kept)
        for request in kept:
            if request.other is not None and listed[request.other][0].action not in taken:
                found.append(listed[request.other])
                taken.add(found[-1][0].action)
    return group


def one_link(problem: Problem, pairing: Pairing) -> Allocation:
    """Pair on one link, and serve each A device's other link alone (Remark 3)."""
    slices = {device.slice for device in problem.tti.devices}
    if {"B", "C"} <= slices:
        raise NotApplicableError(
            "bep, nfp and r-nfp pair on one link, and this TTI has both slice B (uplink) "
            "and slice C (downlink); use as-bep or as-nfp"
        )
    plan = Plan(problem)
    for pair in pairing(problem, "C" not in slices):
        plan.add([pair, *((problem.requests[r.other],) for r in pair if r.other is not None)])
    plan.fill()
    return problem.allocation(plan.columns)
