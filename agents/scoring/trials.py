"""A learner's trial: its environments, and the count of their steps."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from nomagym import InputError, Task
from nomagym.basics import seeds
from nomagym.envs.episodes import STEP_COUNTERS
from nomagym.suite.tasks import env_arguments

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

    def _count(self, steps: int) -> None:
        if os.getpid() != self._process:
            raise InputError(_ELSEWHERE)
        self.used += steps
        if self.used > self.steps:
            raise OverBudgetError(
                f"it went over the budget of {self.steps:,} steps. Stable-Baselines3 rounds up to "
                "whole rollouts, so a rollout (n_steps times the environments) must divide the "
                "budget. Steps of evaluation count too"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        raise InputError(_ELSEWHERE)

    def __deepcopy__(self, memo: Any) -> "Trial":
        return self


@contextlib.contextmanager
def counting(trial: Trial) -> Iterator[None]:
    """Inside, the steps of all our environments count against a trial's budget."""
    STEP_COUNTERS.append(trial._count)
    try:
        yield
    finally:
        STEP_COUNTERS.pop()
        trial._count(0)  # the learner may have caught the first refusal
