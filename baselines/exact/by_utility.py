"""The optimum of a utility, whatever its formula: the best counts of devices that are feasible.

The candidates are the utility's `goals`, best first. A linear relaxation strikes out many at once,
until it allows the best that is left. One integer program then chooses among the leading ones.
"""

import contextlib
import dataclasses
from collections import Counter
from itertools import count
from typing import Any

import numpy as np
import pulp

from baselines.bundles import servable_devices
from baselines.exact import backend, clock, fallback
from baselines.exact.model import Model, Term, total
from baselines.exact.search import Search
from nomagym import Allocation, Problem, utility
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.device import SLICES
from nomagym.tti import device_counts

_GOALS_A_PROGRAM = 60
_UNITS = 1e4  # the objective of a program's best goal
_SURE_GAP = 1e-2  # in those units; a solver may overlook a goal that is better by less
_SLACK = 1e-3  # of a relaxation's limit, in devices


def optimum(model_class: type[Model], problem: Problem, solver: Any) -> Allocation:
    """With a proof; or else the best of the solver and the heuristics, and a bound."""
    tti = problem.tti
    rule = fallback.check_of_a_proof(problem, solver)
    goals, values = utility.goals(str(tti.utility), device_counts(tti), tti.subcarriers)
    servable = Counter(requests[0].device.slice for requests in servable_devices(problem))
    possible = (goals <= [servable[name] for name in SLICES]).all(1)
    best = problem.allocation([])
    is_open = possible & (values > 0)
    with contextlib.suppress(clock.OutOfTimeError):
        with clock.limit(clock.seconds_left() / 2):
            model = model_class.to_solve(problem)
        search = Search([model], solver)
        firsts = [requests[0] for requests in model.devices]
        admitted = [model.count(r for r in firsts if r.device.slice == name) for name in SLICES]
        for turn in count():
            leading = is_open.nonzero()[0][:_GOALS_A_PROGRAM]
            if not len(leading):
                break
            excluded = _beyond_the_relaxation(model, admitted, goals, goals[leading[0]], turn)
            if excluded[leading[0]]:
                is_open &= ~excluded
                continue
            gains = (
                _UNITS * (values[leading] - best.objective) / (values[leading[0]] - best.objective)
            )
            objective, choices = _choice_among(model, admitted, goals[leading], gains, turn)
            proven = search.maximise(objective)
            found = [*search.best, model.answer()] if proven else search.best
            best = _best_part([best, *filter(None, found)], problem, goals)
            is_open &= values > best.objective
            if not proven:
                break
            is_open[leading[gains > objective.value() + _SURE_GAP]] = False
            for choice in choices:
                choice.upBound = 0
    if not is_open.any() and fallback.beats(rule.objective, best.objective):
        is_open |= possible  # the solver is wrong, so none of its verdicts counts
    if is_open.any():
        rules = fallback.strongest_rule(problem), *fallback.other_rules(problem)
        best = _best_part([best, *rules, rule], problem, goals)
    bound = float(values[is_open].max(initial=best.objective))
    return dataclasses.replace(best, proven=bound <= best.objective, bound=bound)


def _beyond_the_relaxation(
    model: Model, admitted: list[Term], goals: Integers, goal: Integers, turn: int
) -> Flags:
    """Go towards a goal as far as the relaxation allows. Say which goals are past its edge there.

    The duals are the edge's normal, so no feasible counts have a larger sum by those weights.
    """
    share = model.amount(f"share_{turn}")
    rows = [
        model.require(f"towards_{turn}_{index}", admitted[index] >= int(goal[index]) * share)
        for index in goal.nonzero()[0]
    ]
    model.program.setObjective(1 * share)
    clock.check()
    duals = backend.relax(model.program)
    if duals is None:
        return np.zeros(len(goals), np.bool_)
    weights = np.zeros(len(SLICES))
    weights[goal > 0] = np.abs([duals[row] for row in rows])
    excluded: Flags = goals @ weights > share.varValue + _SLACK * weights.max()
    return excluded


def _choice_among(
    model: Model, admitted: list[Term], goals: Integers, gains: Floats, turn: int
) -> tuple[Term, list[Term]]:
    """Let the model choose at most one goal, and reach it. Return the objective and the choices."""
    choices = [model.binary(f"goal_{turn}_{index}") for index in range(len(goals))]
    model.require(f"one_goal_{turn}", pulp.lpSum(choices) <= 1)
    for index in np.flatnonzero(goals.any(0)):
        needed = total(zip(choices, goals[:, index].tolist(), strict=True))
        model.require(f"reach_{turn}_{index}", admitted[index] >= needed)
    return total(zip(choices, gains.tolist(), strict=True)), choices


def _best_part(answers: list[Allocation], problem: Problem, goals: Integers) -> Allocation:
    """The best that can be had by dropping devices from one of the answers."""
    parts = []
    for answer in answers:
        names = set(answer.admitted)
        devices = [each for each in servable_devices(problem) if each[0].device.id in names]
        by_slice = [[each for each in devices if each[0].device.slice == name] for name in SLICES]
        goal = goals[(goals <= list(map(len, by_slice))).all(1).argmax()]
        kept = [each for own, number in zip(by_slice, goal, strict=True) for each in own[:number]]
        parts.append(fallback.trimmed(problem, [request for each in kept for request in each]))
    return max(parts, key=lambda allocation: allocation.objective)
