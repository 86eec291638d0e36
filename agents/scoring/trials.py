"""A learner's trial: its environments, the count of their steps, and the policy that it returns."""

import contextlib
import os
import pkgutil
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from agents.comparing import schedulers
from agents.comparing.user_files import UserScheduler
from agents.runs import run_files
from agents.scoring.entries import Entry
from nomagym import Allocation, InputError, Task, from_policy
from nomagym.basics import checks, generators, seeds
from nomagym.basics.failures import described
from nomagym.comparison.outcome import OUR_PLAYERS, sees_the_future
from nomagym.envs.episodes import STEP_COUNTERS
from nomagym.suite.result_files import MAX_SEEDS, Answers, stored_answers
from nomagym.suite.results import Budget, Row
from nomagym.suite.tasks import env_arguments
from nomagym.traffic.timeline import ttis_of

REFERENCES = ("ppo", "dqn", "stock")  # functions in `agents.learning.references`
_ELSEWHERE = "steps in another process cannot be counted; for a batch, use trial.make_vec_env(n)"


class OverBudgetError(InputError):
    """A learner has taken more steps than its trial has."""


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


def budget_of(steps: int, chosen: Any) -> Budget:
    """A checked budget. `chosen` is a list of seeds, or their number."""
    if not hasattr(chosen, "__iter__"):
        chosen = range(checks.integer("seeds", chosen, 1, MAX_SEEDS))
    listed = sorted({checks.integer("seed", seed, 0, 2**32 - 1) for seed in chosen})
    checks.integer("the number of seeds", len(listed), 1, MAX_SEEDS)
    return Budget(checks.integer("steps", steps, 1), tuple(listed))


def entries_of(learners: Any, budget: Budget) -> list[Entry]:
    """The entries of a list or a dict of learners."""
    entries = []
    for label, given in run_files.labelled(learners):
        name = schedulers.Entrant(given, None).name
        if callable(given) or ":" in name:
            learner = given if callable(given) else UserScheduler(name, os.getcwd(), 0)
        elif name in REFERENCES:
            learner = pkgutil.resolve_name(f"agents.learning.references:{name}")
        else:
            known = ", ".join(REFERENCES)
            raise InputError(f"unknown learner {name!r}; give file.py:function, or one of {known}")
        player = partial(_trained, learner, budget.steps)
        entries.append(Entry(Row(label or name, budget=budget), player, None, f"{name} {budget}"))
    return entries


@contextlib.contextmanager
def _counting(trial: Trial) -> Iterator[None]:
    STEP_COUNTERS.append(trial._count)
    try:
        yield
    finally:
        STEP_COUNTERS.pop()
        trial._count(0)  # the learner may have caught the first refusal


def _trained(learner: Any, steps: int, task: Task, seed: Any, row: Row) -> Any:
    """Run one trial, and return its scheduler in a list. One that raises gives no answers."""
    trial = Trial(task, steps, seed)
    one_thread = pkgutil.resolve_name("agents.learning.training:one_thread")
    is_a_file = isinstance(learner, UserScheduler)
    function = learner.function if is_a_file else learner
    try:
        with one_thread(), generators.seeded(seed), learner.scope() if is_a_file else nullcontext():
            with _counting(trial):
                learned = function(trial)
            scheduler = _as_scheduler(learned, task)
    except (OverBudgetError, checks.NotApplicableError):
        raise
    except (Exception, SystemExit) as error:
        row.errors.append(f"its trial on {task.name} with seed {seed} raised {described(error)}")
        return Answers([stored_answers(["its trial raised an error"] * len(task.ceilings))])
    return [learner.around(scheduler) if is_a_file else scheduler]


def _as_scheduler(learned: Any, task: Task) -> Any:
    """A function may be a scheduler or a policy. Only a scheduler answers a TTI with grants."""
    if not (callable(learned) or hasattr(learned, "predict")) or sees_the_future(learned):
        raise InputError(f"a learner must return a model or a policy, not {checks.shown(learned)}")
    if type(learned) in OUR_PLAYERS:
        return learned
    with contextlib.suppress(Exception):
        if isinstance(learned(ttis_of(task.scenario.sample(0))[0]), Allocation):
            return learned
    has_env = callable(getattr(learned, "get_env", None)) and learned.get_env() is not None
    return from_policy(learned, None if has_env else task.make_env())
