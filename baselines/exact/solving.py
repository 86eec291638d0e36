"""From a model to an allocation that is feasible in exact arithmetic, with its proof."""

import dataclasses
import math
import time
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import Any

from baselines.bundles import Plan
from baselines.exact import backend
from baselines.exact.model import LARGE, Model, Term, total
from baselines.exact.rounding import round_relaxation
from nomagym import Allocation, InputError
from nomagym.basics import files
from nomagym.problem import Bundle

_LARGEST_DENOMINATOR = 10_000
_REAL_UNITS = 1e4  # scales weights that are no such fractions, so that gaps of 1e-10 count
_CUTS_BEFORE_MARGINS = 20


def _score(model: Model, per_weight: float, per_device: float, whole: bool = False) -> Term:
    """The objective, summed by class. Whole counts give the solver good variables to branch on."""
    values = [weight * per_weight + per_device for _, weight in model.classes]
    counts = [count for count, _ in model.classes]
    return total(zip(counts, map(round, values) if whole else values, strict=True))


def _denominator(model: Model) -> int | None:
    """A number that makes every weight whole, if there is a small one."""
    weights = [weight for _, weight in model.classes]
    parts = [Fraction(weight).limit_denominator(_LARGEST_DENOMINATOR) for weight in weights]
    common = math.lcm(*(part.denominator for part in parts))
    exact = all(abs(part - weight) < 1e-14 for part, weight in zip(parts, weights, strict=True))
    return common if exact and common <= _LARGEST_DENOMINATOR else None


def _plain_bound(model: Model) -> float:
    """The objective if the most valuable requests could all be paired."""
    shares = [r.weight if r.other is None else r.weight / 2 for r in model.requests]
    return math.fsum(sorted(shares, reverse=True)[: 2 * model.problem.tti.subcarriers])


class _Search:
    """Solver runs on one model, under one deadline."""

    def __init__(self, model: Model, solver: Any, time_limit: float | None) -> None:
        self.model, self.solver = model, solver
        self.deadline = None if time_limit is None else time.perf_counter() + time_limit
        self.rounds = count(1)
        self.tightened = False

    def maximise(self, objective: Term) -> tuple[Allocation | None, bool, float]:
        """The best allocation found, whether it is proven, and a bound on `objective`."""
        model, bound = self.model, math.inf
        model.program.setObjective(objective)
        model.warm_up()
        rounded = len(model.devices) > LARGE and round_relaxation(model, objective, self._run)
        if rounded and self._feasible(model.repacked()):
            return model.problem.allocation(model.repacked()), True, objective.value()
        while True:
            outcome = self._run(model.presolve)
            if not self.tightened:
                bound = min(bound, objective.value() if outcome.proven else outcome.bound)
            if not outcome.found:
                return None, False, bound
            for bundles in (model.bundles(), model.repacked()):
                if self._feasible(bundles):
                    proven = outcome.proven and objective.value() >= bound * (1 - 1e-12) - 1e-6
                    return model.problem.allocation(bundles), proven, bound
            if self.deadline is not None and time.perf_counter() >= self.deadline:
                return self._trimmed(), False, bound
            if not model.refine():
                self._exclude()

    def _run(self, presolve: bool) -> backend.Outcome:
        left = None if self.deadline is None else max(self.deadline - time.perf_counter(), 1e-3)
        return backend.run(self.model.program, self.solver, left, presolve)

    def _trimmed(self) -> Allocation:
        """An infeasible answer without its dearest sub-carriers."""
        plan = Plan(self.model.problem)
        for bundle in sorted(self.model.repacked(), key=self.model.problem.cost_w):
            plan.add([bundle])
        return self.model.problem.allocation(plan.bundles)

    def _feasible(self, bundles: list[Bundle]) -> bool:
        problem = self.model.problem
        shared = all(len(c) == 1 or (len(c) == 2 and problem.may_share(*c)) for c in bundles)
        return shared and Plan(problem).add(bundles)

    def _exclude(self) -> None:
        """Forbid an answer that only the solver's tolerance let through."""
        model, number = self.model, next(self.rounds)
        chosen = {r.device.id: r for r in model.chosen()}  # an A device's downlink comes last
        cover, size = list(chosen.values()), len(chosen)
        if sum(r.cost_w for r in cover) > model.problem.budget_w:
            # Too dear even unpaired. So is any set of as many, from these and dearer requests.
            cover.sort(key=lambda r: r.cost_w)
            while sum(r.cost_w for r in cover[1:]) > model.problem.budget_w:
                del cover[0]
            size, top_w = len(cover), cover[-1].cost_w
            cover += [r for r in model.requests if r.cost_w >= top_w and r not in cover]
        model.require(f"exclude_{number}", model.count(cover) <= size - 1)
        if number > _CUTS_BEFORE_MARGINS:  # too many near misses: give up a sliver of the budget
            margin = min(1e-9 * 10.0 ** min(number - _CUTS_BEFORE_MARGINS, 9), 0.01)
            model.limit_power(f"margin_{number}", margin)
            self.tightened = True


def solve(model: Model, solver: Any = None, time_limit: float | None = None) -> Allocation:
    """Maximise the objective and, among its optima, the number of devices."""
    if not model.devices:
        return Allocation(0.0, (), (), proven=True, bound=0.0)
    search, denominator = _Search(model, solver, time_limit), _denominator(model)
    if denominator is not None:
        # One step of the objective outweighs any number of devices, so one run settles both.
        step = min(len(model.devices), 2 * model.problem.tti.subcarriers) + 1
        best, proven, bound = search.maximise(_score(model, denominator * step, 1, whole=True))
        bound = math.floor(bound / step + 1e-9) / denominator if bound < math.inf else bound
    else:
        best, proven, bound = search.maximise(_score(model, _REAL_UNITS, 0))
        bound /= _REAL_UNITS
        if best is not None and proven:
            floor = _REAL_UNITS * best.objective - 1e-6
            model.require("keep_objective", _score(model, _REAL_UNITS, 0) >= floor)
            fuller = search.maximise(_score(model, 0, 1))[0]
            if fuller is not None and fuller.objective >= best.objective - 1e-9:
                best = max(best, fuller, key=lambda allocation: len(allocation.admitted))
    if best is not None and proven:
        return dataclasses.replace(best, proven=True, bound=best.objective)
    unpaired = Plan(model.problem)
    unpaired.add_singly(sorted(model.devices, key=lambda d: (-d[0].weight / len(d), d[-1].cost_w)))
    fallback = model.problem.allocation(unpaired.bundles)
    best = fallback if best is None or best.objective < fallback.objective else best
    bound = max(min(bound, _plain_bound(model)), best.objective)
    return dataclasses.replace(best, proven=False, bound=bound)


def export(model: Model, path: Path) -> None:
    """Write the model with the paper's objective, as LP or MPS by the file's suffix."""
    suffix = path.suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"export path must end in .lp or .mps, not {path.name!r}")
    if not model.devices:
        raise InputError("there is no model to export: no device is servable")
    model.program.setObjective(_score(model, 1, 0))
    with files.replacing(path) as scratch:
        if suffix == ".lp":
            model.program.writeLP(str(scratch))
        else:
            model.program.writeMPS(str(scratch), with_objsense=True)
