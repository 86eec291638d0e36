"""Scoring a learner on a scenario's validation problems, beside the baselines."""

from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from agents.methods.options import Options
from agents.methods.parsing import player_of
from agents.methods.players import StoredOptimum
from agents.recipes import RECIPES, rivals_of
from nomagym import InputError
from nomagym.basics import generators, seeds
from nomagym.comparison.outcome import measure
from nomagym.kinds import features_of, kind_of
from nomagym.sources import Source, held_out
from nomagym.suite import optima
from nomagym.traffic.timeline import answer_to

NOT_COVERED = "not made under given power, so the ceiling does not cover it"  # a caution


class Validated(NamedTuple):
    """A scheduler's mean objective, and what a reader must know before trusting it."""

    objective: float
    cautions: list[str]


class Validation:
    """The first `count` validation problems of a source, under one power rule."""

    time_limit: float | None = None  # of the solver, on each problem
    cautions: tuple[str, ...] = ()  # on the `levels`, once those are known

    def __init__(
        self, source: Source, power: str, count: int, time_limit: float | None = None
    ) -> None:
        self.time_limit = time_limit
        self.source = source
        self.power = power
        self.problems = held_out(source, seeds.VALIDATION, count)
        if not kind_of(source).over_time:  # timelines can be too large to keep
            self.problems = list(self.problems)

    @cached_property
    def levels(self) -> dict[str, float]:
        """The baselines' mean objectives, with the ceiling last."""
        kind = kind_of(self.source)
        options = Options(self.power, time_limit=self.time_limit, features=features_of(self.source))
        ceiling = kind.yardsticks[self.power]
        left_out = (*RECIPES[kind].slow_rivals, ceiling)
        quick = [name for name in rivals_of(kind, self.power) if name not in left_out]
        task = optima.task_with_optima(self.source, seeds.VALIDATION, len(self.problems))
        levels = {}
        for name in (*quick, ceiling):
            player = StoredOptimum(task) if task and name == ceiling else player_of(name)
            scheduler, objectives = player.build(options), []
            for problem in self.problems:
                answer = answer_to(problem, scheduler)
                objectives.append(getattr(answer, "objective", answer))  # a bound is a number
                if name == ceiling and getattr(answer, "proven", None) is False:
                    self.cautions = ("the ceiling is unproven on some problems",)
            levels[name] = fmean(objectives)
        return levels

    def share(self, objective: float) -> float:
        """A mean objective over the ceiling's."""
        *_, ceiling = self.levels.values()
        return objective / ceiling if ceiling else 1.0

    def score(self, scheduler: Any) -> Validated:
        """Play every problem. A failure counts as 0, and failing on all is an error."""
        outcomes = []
        for index, problem in enumerate(self.problems):
            with generators.seeded(0, index):
                outcomes.append(measure(scheduler, problem))
        failures = [outcome.failure for outcome in outcomes if outcome.failure]
        if len(failures) == len(outcomes):
            raise InputError(f"scheduler: on validation problem 0: {failures[0]}")
        keeps_to_given = getattr(scheduler, "power", None) == "given"
        applies = {
            f"failed on {len(failures)} problems at some step, which count as 0": bool(failures),
            "saw the future: it was handed whole timelines": any(o.foresight for o in outcomes),
            NOT_COVERED: self.power == "given" and any(o.own_powers for o in outcomes),
            "keeps to given power, unlike the ceiling": self.power != "given" and keeps_to_given,
        }
        objective = fmean(outcome.objective or 0.0 for outcome in outcomes)
        return Validated(objective, [caution for caution in applies if applies[caution]])
