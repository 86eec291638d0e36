"""The kinds of `Player`. A player is one training seed of a method, and builds its scheduler."""

import dataclasses
import os
from abc import ABC, abstractmethod
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import baselines
from agents.acting import Agent
from agents.acting.agent import require_physics_as_trained
from agents.loading import Hybrid, load_any
from agents.methods.options import Options
from agents.methods.user_scheduler import UserScheduler
from agents.runs import folders, run_files, run_source
from agents.settings import read_settings
from baselines import running
from baselines.table import BASELINES
from nomagym import InputError, Task
from nomagym.basics import files
from nomagym.basics.checks import NotApplicableError
from nomagym.comparison.assignments import StoredAnswers
from nomagym.comparison.outcome import require_scheduler, under_power
from nomagym.kinds import CLUSTERS, TRAFFIC, with_features
from nomagym.policies.best_of import ONLY_ONE_TTI
from nomagym.suite import answer_tables, optima
from nomagym.suite.result_files import StoredTask
from nomagym.suite.results import Learning

BOUND = "bound"


class Player(ABC):
    """One training seed of a method.

    Attributes:
        name: what the user called it.
        seed: for a learner, the seed of its trial.
        learning: for a learner, once it is built: how its trial went.
        needs_a_physics: whether it is an agent that can play nothing else.
        stopped: for a run that is unfinished, a sentence that says so.
    """

    name: str
    seed: int | None = None
    learning: Learning | None = None
    needs_a_physics = False
    stopped: str | None = None

    @abstractmethod
    def build(self, options: Options) -> Any:
        """Its scheduler."""

    def under_ceiling(self, scheduler: Any, options: Options) -> Any:
        """What it has built, under the ceiling's power rule if it has no rule of its own."""
        return under_power(scheduler, options.power, options.has_physics)

    def needs_free_powers(self, scheduler: Any) -> bool:
        """Whether what it has built cannot keep to given power."""
        return getattr(scheduler, "power", None) == "minimal"

    def uses(self, option: str) -> bool:
        """Whether one of the `Options` reaches it."""
        return False

    def ignores_a_utility(self, scheduler: Any) -> bool:
        """Whether it is one of our own, and is steered by the weights alone."""
        return False

    def sources(self) -> list[Path]:
        """The user's files that it consists of, by the names that the user gave them."""
        return []

    def named_files(self) -> list[Path]:
        """The files that its code names, which it may read or write."""
        return []

    def errors(self) -> list[str]:
        """Once it is built: what is wrong with it, besides its answers to single problems."""
        return []

    def remarks(self) -> list[str]:
        """Once it is built: what a reader must know of it."""
        return [f"is unfinished: {self.stopped}"] if self.stopped else []


class Baseline(Player):
    """One of `baselines.NAMES` or `baselines.TRAFFIC_NAMES`."""

    _features: frozenset[str] = frozenset()  # of the problems that it was last built for

    def __init__(self, name: str) -> None:
        self.name = name

    def build(self, options: Options) -> Any:
        self._features = options.features
        solving = options.seed, options.time_limit, options.solver
        return running.scheduler(self.name, options.features, options.power, *solving)

    def under_ceiling(self, scheduler: Any, options: Options) -> Any:
        return scheduler if BASELINES[self.name].power else self.build(options)

    def needs_free_powers(self, scheduler: Any) -> bool:
        return BASELINES[self.name].power == "minimal"

    def uses(self, option: str) -> bool:
        return option in ("time_limit", "solver") and running.takes_option(
            self.name, option, self._features
        )

    def ignores_a_utility(self, scheduler: Any) -> bool:
        return not (BASELINES[self.name].model or BASELINES[self.name].knows_utility)


class StoredOptimum(Baseline):
    """`optimal` on the problems of a task whose optima are stored."""

    def __init__(self, task: Task) -> None:
        super().__init__("optimal")
        self._task = task

    def build(self, options: Options) -> Any:
        return optima.StoredOptima(self._task)

    def remarks(self) -> list[str]:
        return ["was proven for the suite and is read from there, so it has no time"]


class Bound(Player):
    """`baselines.bound`, the ceiling of timelines."""

    name = BOUND

    def build(self, options: Options) -> Any:
        if not with_features(options.features).over_time:
            raise InputError("method bound is for traffic: it needs a timeline, not one TTI")
        limits = {"time_limit": options.time_limit, "progress": options.progress}
        return partial(baselines.bound, power=options.power, **limits)  # type: ignore[arg-type]

    def under_ceiling(self, scheduler: Any, options: Options) -> Any:
        return self.build(options)

    def uses(self, option: str) -> bool:
        return option == "time_limit"


class TrainedAgent(Player):
    """A shipped agent or a run. `samples` is its own number of them, from `@N`."""

    def __init__(self, name: str, folder_or_name: str, samples: int | None) -> None:
        self.name, self._samples = name, samples
        self.is_shipped = run_files.is_shipped(folder_or_name)
        self._folder = folder = run_files.folder_of(folder_or_name, None)
        self._to_load = folder_or_name if self.is_shipped else os.path.abspath(folder)
        self.settings, self._source = read_settings(folder)
        self.stopped = folders.how_it_stopped(folder, self.settings.steps)
        self._is_hybrid = self.settings.algorithm.learns_values
        self._calls_a_solver = self._is_hybrid and self._to_load != run_files.HYBRID_PRICED
        # A policy for timelines plays under its own rule, whatever the comparison's ceiling is.
        self._kind = folders.read_kind(folder)
        self.needs_a_physics = self._kind is CLUSTERS
        self._keeps_its_power = self._kind.over_time and not self._calls_a_solver

    def build(self, options: Options) -> Any:
        with files.naming(f"method {self.name}"):
            require_physics_as_trained(self._kind, options.has_physics)
        power = None if self._keeps_its_power else options.power
        samples = options.samples if self._samples is None else self._samples
        solving = {"time_limit": options.time_limit, "solver": options.solver}
        return load_any(self._to_load, power, samples, options.seed, options.split, **solving)

    def uses(self, option: str) -> bool:
        if option in ("samples", "split"):
            return not self._is_hybrid
        return self._calls_a_solver

    def ignores_a_utility(self, scheduler: Any) -> bool:
        return _is_steered_by_weights(scheduler)

    def sources(self) -> list[Path]:
        if self.is_shipped:
            return []
        return [self._folder / run_files.SETTINGS, self._folder / run_files.WEIGHTS]

    def differs_only_in_seed(self, other: Player) -> bool:
        """Whether both are runs, with the same settings and scenario and with different seeds."""
        if not isinstance(other, TrainedAgent) or self.is_shipped or other.is_shipped:
            return False
        if self.settings.seed == other.settings.seed or self._samples != other._samples:
            return False
        is_alike = dataclasses.replace(other.settings, seed=self.settings.seed) == self.settings
        return is_alike and run_source.are_same(self._source, other._source)


class Function(Player):
    """A scheduler that is given as a Python object."""

    def __init__(self, function: Any) -> None:
        self.function = require_scheduler(type(function).__name__, function)
        self.name = getattr(function, "__name__", None) or repr(function)
        if isinstance(function, Agent | Hybrid):
            self.stopped = function.stopped

    def build(self, options: Options) -> Any:
        return under_power(self.function, options.power, options.has_physics)

    def ignores_a_utility(self, scheduler: Any) -> bool:
        return _is_steered_by_weights(scheduler)


class FileFunction(Player):
    """A user's `module:function` or `file.py:function`. It is loaded under `seed`.

    `samples` is from `@N`.
    """

    def __init__(self, spec: str, seed: int, samples: int | None = None) -> None:
        self.name = spec if samples is None else f"{spec}@{samples}"
        self._samples = 1 if samples is None else samples
        self._loading = spec, os.getcwd(), seed

    @cached_property
    def loaded(self) -> UserScheduler:
        return UserScheduler(*self._loading, samples=self._samples)

    def build(self, options: Options) -> Any:
        if self._samples > 1 and TRAFFIC in options.features:
            raise NotApplicableError(f"method {self.name}: {ONLY_ONE_TTI}")
        return under_power(self.loaded, options.power, options.has_physics)

    def sources(self) -> list[Path]:
        return self.loaded.sources()

    def named_files(self) -> list[Path]:
        return self.loaded.named_files()


class Recording(Player):
    """One seed's answers to one task from a result file, with what that states of them.

    Attributes:
        share: that of all the file's seeds together.
    """

    def __init__(
        self, path: Path, held: StoredTask, index: int, seed: int | None, share: float | None
    ) -> None:
        self.name, self.seed, self.share = str(path), seed, share
        self._answers, self.time, self.searches = held.seeds[index], held.time, held.searches
        self.learning = held.learning[index] if held.learning else None

    def build(self, options: Options) -> StoredAnswers:
        return self._answers

    def sources(self) -> list[Path]:
        return [Path(self.name)]


class AnswerTable(Player):
    """One task's `answers.csv`."""

    def __init__(self, path: Path, task: Task) -> None:
        self.name, self._path, self._task = str(path), path.absolute(), task

    @cached_property
    def _content(self) -> tuple[StoredAnswers, list[str]]:
        with files.naming(self.name):
            return answer_tables.read(self._path, self._task)

    def build(self, options: Options) -> StoredAnswers:
        return self._content[0]

    def sources(self) -> list[Path]:
        return [Path(self.name)]

    def errors(self) -> list[str]:
        _, errors = self._content
        if len(errors) > 1:
            return [f"{self.name}: {errors[0]} (and {len(errors) - 1} more rows)"]
        return [f"{self.name}: {error}" for error in errors]

    def remarks(self) -> list[str]:
        answers = self._content[0].answers
        empty = [number for number, answer in enumerate(answers, 1) if answer == []]
        if not empty:
            return []
        return [
            f"has no rows for {len(empty)} of the {len(answers)} problems of {self._task.name}, "
            f"such as problem {empty[0]}; there it admits nobody"
        ]


class Unusable(Player):
    """What a pattern matches on one task, if that is no method."""

    def __init__(self, name: str, error: InputError) -> None:
        self.name, self._error = name, error

    def build(self, options: Options) -> Any:
        raise self._error


def _is_steered_by_weights(scheduler: Any) -> bool:
    """Whether this is one of our agents, and knows nothing of a utility."""
    if isinstance(scheduler, Agent):
        return not scheduler.sees_utility
    return isinstance(scheduler, Hybrid)
