"""Solving one TTI exactly, with the proof, or writing its model to a file for another solver."""

import contextlib
import dataclasses
import math
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pulp

from baselines.exact import by_utility, clock, fallback
from baselines.exact.model import Model, Term
from baselines.exact.objective import Objective
from baselines.exact.search import Search, add_light_devices
from baselines.table import BASELINES
from nomagym import TTI, Allocation, InputError, Problem
from nomagym.basics import files


def _optimum(model: Model, solver: Any) -> tuple[list[Allocation], bool, float]:
    """The answer if there is one, whether it is proven, and a bound."""
    search = Search([model], solver)
    objective = Objective([model])
    if objective.whole:
        # One step of the objective outweighs any number of devices, so one run settles both.
        step = min(len(model.devices), 2 * model.problem.tti.subcarriers) + 1
        proven = search.maximise(objective.scaled(step, 1))
        return search.best, proven, objective.unscaled(search.bound, step)
    proven = search.maximise(objective.scaled())
    best = search.best
    bound = objective.unscaled(search.bound)
    if proven and not objective.sharp:
        add_light_devices(search, objective)
        return search.best, False, bound
    if proven:
        floor = objective.scale * best[0].objective - 1e-6
        with contextlib.suppress(clock.OutOfTimeError):
            model.require("keep_objective", objective.scaled() >= floor)
            search.maximise(objective.scaled(0, 1))
        equal = [a for a in search.best if objective.scale * a.objective >= floor - 1e-5]
        best = [max([*best, *equal], key=lambda allocation: len(allocation.admitted))]
    return best, proven, bound


def model_class_of(name: str) -> Any:
    """The subclass of `Model` behind an exact baseline."""
    return pkgutil.resolve_name(BASELINES[name].model)


def solve(tti: TTI, name: str, solver: Any = None, time_limit: float | None = None) -> Allocation:
    """Run the exact baseline of this name."""
    return solve_with(model_class_of(name), tti, solver, time_limit)


def solve_with(
    model_class: type[Model], tti: TTI, solver: Any = None, time_limit: float | None = None
) -> Allocation:
    """Maximise the objective and, among its optima, the number of devices."""
    with clock.limit(time_limit):
        problem = model_class.problem_of(tti)
        if not any(request.servable for request in problem.requests):
            return Allocation(0.0, (), (), proven=True, bound=0.0)
        if tti.utility is not None:
            return by_utility.optimum(model_class, problem, solver)
        if model_class.starts_from_the_strongest_rule:
            rule = fallback.strongest_rule(problem)
        else:
            rule = fallback.check_of_a_proof(problem, solver)
        return _weighted_optimum(model_class, problem, solver, rule)


def _weighted_optimum(
    model_class: type[Model], problem: Problem, solver: Any, rule: Allocation
) -> Allocation:
    """With a proof; or else the best of the solver and the heuristics, and a bound."""
    found: list[Allocation] = []
    proven = False
    bound = math.inf
    with contextlib.suppress(clock.OutOfTimeError):
        # Handing a model to the solver takes about as long as building it.
        with clock.limit(clock.seconds_left() / 2):
            model = model_class.to_solve(problem, rule)
        if not model.devices:  # the rule's prices have ruled them all out
            return dataclasses.replace(rule, proven=True, bound=rule.objective)
        found, proven, bound = _optimum(model, solver)
    if proven and not fallback.beats(rule.objective, found[0].objective):
        return dataclasses.replace(found[0], proven=True, bound=found[0].objective)
    rules = fallback.strongest_rule(problem), *fallback.other_rules(problem)
    best = max(*found, *rules, rule, key=lambda a: a.objective)
    if fallback.beats(best.objective, bound):  # the solver is wrong
        bound = math.inf
    bound = max(min(bound, fallback.plain_bound(problem)), best.objective)
    return dataclasses.replace(best, proven=False, bound=bound)


def export(parts: Sequence[Model], path: Path) -> None:
    """Write a program with the paper's objective."""
    if not any(part.devices for part in parts):
        raise InputError("there is no model to export: no device is servable")
    write(parts[0].program, Objective(parts).plain(), path)


def write(program: Any, objective: Term, path: Path) -> None:
    """Write a program that maximises an objective, as LP or MPS by the file's suffix."""
    suffix = path.suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"export path must end in .lp or .mps, not {path.name!r}")
    with files.replacing(path) as scratch:
        if suffix == ".lp":
            program.setObjective(objective)
            program.writeLP(str(scratch))
        else:  # MPS has no way to say "maximise" that every solver reads
            program.sense = pulp.LpMinimize
            program.setObjective(-1 * objective)
            program.writeMPS(str(scratch))
