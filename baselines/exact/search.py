"""Running a solver until its answer is feasible in exact arithmetic, or time is up."""

import contextlib
import math
from collections.abc import Sequence
from itertools import count
from typing import Any

from baselines.exact import backend, clock
from baselines.exact.fallback import trimmed
from baselines.exact.model import LARGE, Model, Term
from baselines.exact.objective import SAFE_RATIO, Objective
from baselines.exact.rounding import round_relaxation
from nomagym import Allocation

_CUTS_BEFORE_MARGINS = 20


def weight_of(answers: Sequence[Allocation]) -> float:
    return math.fsum(answer.objective for answer in answers)


class Search:
    """The runs on one program, which has a part for each TTI."""

    def __init__(self, parts: Sequence[Model], solver: Any) -> None:
        self._parts, self._program, self._solver = parts, parts[0].program, solver
        self._rounds = count(1)
        self._tightened = False
        self.best: list[Allocation] = []  # an allocation for each part, once there is any
        self.bound = math.inf  # on the last objective

    def maximise(self, objective: Term) -> bool:
        """Say whether `best` is proven. Whatever ends the search, it holds the best answer seen."""
        self.best, self.bound = [], math.inf
        self._program.setObjective(objective)
        with contextlib.suppress(clock.OutOfTimeError):
            return self._by_rounding(objective) or self._by_full_search(objective)
        return False

    def _by_rounding(self, objective: Term) -> bool:
        """Try the quick way for a large cell, in `rounding.py`. Say whether it gave a proof."""
        model = self._parts[0]
        with clock.limit(clock.seconds_left() / 2), contextlib.suppress(clock.OutOfTimeError):
            model.warm_up()
        if len(self._parts) > 1 or len(model.devices) <= LARGE:
            return False
        bound, found = round_relaxation(model, objective, self._run)
        self.bound = math.inf if self._tightened else bound
        return found and not self._keep() and self._reached(objective)

    def _by_full_search(self, objective: Term) -> bool:
        """Solve, and exclude infeasible answers, until one is feasible. Say if it is proven."""
        while True:
            clock.check()
            outcome = self._run(any(part.presolve for part in self._parts))
            if not self._tightened:
                self.bound = min(self.bound, objective.value() if outcome.proven else outcome.bound)
            if not outcome.found:
                return False
            if not (infeasible := self._keep()):
                return outcome.proven and self._reached(objective)
            for model in infeasible:
                if not model.refine():
                    self._exclude(model)

    def _reached(self, objective: Term) -> bool:
        return bool(objective.value() >= self.bound * (1 - 1e-12) - 1e-6)

    def _run(self, presolve: bool) -> backend.Verdict:
        is_timeline = len(self._parts) > 1
        return backend.run(self._program, self._solver, presolve, is_timeline, self._parts[0].start)

    def _keep(self) -> list[Model]:
        """Note the solver's answer, cut down where it is infeasible. Return those parts."""
        pairs = [(model, model.answer()) for model in self._parts]
        answers = [answer or trimmed(model.problem, model.chosen()) for model, answer in pairs]
        if not self.best or self._net(answers) >= self._net(self.best) - 1e-12 * weight_of(
            self.best
        ):
            self.best = answers
        return [model for model, answer in pairs if answer is None]

    def _net(self, answers: Sequence[Allocation]) -> float:
        """Their weight, less the price of their power where the program pays for that."""
        paying = ((m, answer) for m, answer in zip(self._parts, answers, strict=True) if m.costs)
        costs = (
            m.problem.tti.energy_price * g.power_w for m, answer in paying for g in answer.grants
        )
        return weight_of(answers) - math.fsum(costs)

    def _exclude(self, model: Model) -> None:
        """Forbid an answer that only the solver's tolerance let through."""
        number = next(self._rounds)
        chosen = {r.device.id: r for r in model.chosen()}  # an A device's downlink comes last
        cover, size = list(chosen.values()), len(chosen)
        if sum(r.cost_w for r in cover) > model.problem.budget_w:
            # These cost too much even unpaired, and so would as many from them and dearer ones.
            cover.sort(key=lambda r: r.cost_w)
            while sum(r.cost_w for r in cover[1:]) > model.problem.budget_w:
                del cover[0]
            size, top_w = len(cover), cover[-1].cost_w
            cover += [r for r in model.requests if r.cost_w >= top_w and r not in cover]
        model.require(f"exclude_{number}", model.count(cover) <= size - 1)
        if number > _CUTS_BEFORE_MARGINS:  # too many near misses: give up a sliver of the budget
            margin = min(1e-9 * 10.0 ** min(number - _CUTS_BEFORE_MARGINS, 9), 0.01)
            model.limit_power(f"margin_{number}", margin)
            self._tightened = True


def add_light_devices(search: Search, objective: Objective) -> None:
    """After a search that may have overlooked light devices: hold the heavy ones, and search on."""
    best, numbers = search.best, count()
    with contextlib.suppress(clock.OutOfTimeError):
        while not objective.sharp and search.best:
            heavy = objective.top / math.sqrt(SAFE_RATIO)
            for part in objective.parts:
                for admitted, weight in part.classes:
                    if heavy <= weight <= objective.top:
                        part.require(f"hold_{next(numbers)}", admitted >= round(admitted.varValue))
            objective = Objective(objective.parts, below=heavy)
            search.maximise(objective.scaled())
            best = max(search.best, best, key=weight_of)
    search.best = best
