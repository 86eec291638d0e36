"""A learner's trial: its environments, and the count of their steps."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from agents.scoring.products import as_scheduler
from nomagym import InputError, Task
from nomagym.basics import checks, generators, seeds
from nomagym.comparison.outcome import attempt, under_power
from nomagym.envs.episodes import STEP_COUNTERS
from nomagym.suite.result_files import MAX_POINTS
from nomagym.suite.results import Learning
from nomagym.suite.tasks import RUNNING_TRIALS, env_arguments, unchecked_problems

_REPORTED_TTIS, _REPORTED_TIMELINES = 20, 4
_ELSEWHERE = "steps in another process cannot be counted; for a batch, use trial.make_vec_env(n)"


class OverBudgetError(InputError):
    """A learner has taken more steps than its trial has."""


class FailedTrialError(InputError):
    """A learner has raised an error, or has returned nothing that can be played."""


class Trial:
    """What a learner is given. `agents.score_learners` makes one for each task and seed.

    While the learner runs, each step of any of our environments in its process adds to `used`.

    Attributes:
        task: the `nomagym.Task`. A learner may use it only to choose its discount.
        steps: the budget of environment steps.
        seed: the trial's seed. The global generators and the environments already follow from it.
    """

    def __init__(self, task: Task, steps: int, seed: int) -> None:
        self.task, self.steps, self.seed, self.used = task, steps, seed, 0
        self._rng, self._process = np.random.default_rng(seed), os.getpid()
        self._curve: dict[int, float] = {}  # by steps, the share
        self._is_reporting = False

    def make_env(self, **arguments: Any) -> Any:
        """A Gymnasium environment of the task, with any further `arguments` of `gym.make`."""
        env: Any = self.task.make_env(**arguments)
        env.unwrapped.np_random = np.random.default_rng(seeds.training_seed(self._rng))
        env.unwrapped.trial = self  # so that the environment cannot be pickled either
        env.action_space.seed(seeds.training_seed(self._rng))
        return env

    def make_vec_env(self, n: int, **arguments: Any) -> Any:
        """A Stable-Baselines3 batch of `n`, with any `arguments`. Each step of it counts `n`."""
        from agents.vec_env import NomaVecEnv

        env = NomaVecEnv(n, **env_arguments(self.task), **arguments)
        env.episodes.refuses_test_seeds = True
        env.seed(seeds.training_seed(self._rng))
        return env

    def report(self, policy: Any) -> None:
        """Add a point to the learning curve, at the steps used so far. It costs none of the budget.

        It plays 20 validation TTIs or 4 timelines, and leaves the global generators as they were.
        It returns nothing, so that no learner can choose its model by it.

        Args:
            policy: whatever a learner may return.
        """
        if len(self._curve) >= MAX_POINTS and self.used not in self._curve:
            checks.warn(
                "trial.report: a curve has at most %d points; report less often", MAX_POINTS
            )
            return
        task = self.task.for_validation()
        self._is_reporting = True
        try:
            with generators.seeded(self.seed):
                scheduler = under_power(as_scheduler(policy, task), task.power)
            earned = 0.0
            for index, problem in enumerate(self._reported_problems):
                with generators.seeded(0, index):
                    earned += attempt(scheduler, problem, task.power)[1].objective or 0.0
        finally:
            self._is_reporting = False
        self._curve[self.used] = earned / sum(task.ceilings[: len(self._reported_problems)])

    def callback(self, points: int = 8) -> Any:
        """A Stable-Baselines3 callback that calls `report` with the model.

        Args:
            points: how often it does so after the start, evenly over the budget.
        """
        from agents.learning_curves.callback import RecordingCallback

        def report(model: Any) -> float:
            self.report(model)
            return math.nan  # nothing for the model's log

        every = max(self.steps // checks.integer("points", points, 1, MAX_POINTS - 2), 1)
        return RecordingCallback(report, report, every)

    @cached_property
    def _reported_problems(self) -> list[Any]:
        count = _REPORTED_TIMELINES if self.task.kind.over_time else _REPORTED_TTIS
        return unchecked_problems(self.task.for_validation(), count)

    def _count(self, steps: int) -> None:
        if self._is_reporting:
            return
        if os.getpid() != self._process:
            raise InputError(_ELSEWHERE)
        self.used += steps
        if self.used > self.steps:
            raise OverBudgetError(
                f"it went over the budget of {self.steps:,} steps. Stable-Baselines3 rounds up to "
                "whole rollouts, so a rollout (n_steps times the environments) must divide the "
                "budget. Steps of evaluation count too, except in trial.report"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        raise InputError(_ELSEWHERE)

    def __deepcopy__(self, memo: Any) -> "Trial":
        return self


@contextlib.contextmanager
def counting(trial: Trial) -> Iterator[None]:
    """Inside, the steps of all our environments count against a trial's budget."""
    STEP_COUNTERS.append(trial._count)
    RUNNING_TRIALS.append(trial)
    try:
        yield
    finally:
        STEP_COUNTERS.pop()
        RUNNING_TRIALS.pop()
        trial._count(0)  # the learner may have caught the first refusal


def learning_of(trial: Trial) -> Learning:
    """How a trial has gone."""
    return Learning(trial.used, [(steps, round(share, 6)) for steps, share in trial._curve.items()])
