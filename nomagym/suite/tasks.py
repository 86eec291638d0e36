"""The tasks of the suite: their test problems, their ceilings, and environments to train in."""

import dataclasses
import functools
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.basics import checks, files, seeds
from nomagym.basics.checks import InputError
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.kinds import CLUSTERS, ENERGY, Kind, kind_of
from nomagym.sources import load_source
from nomagym.suite import DATA, DATA_FORMAT, VERSION
from nomagym.tti import reweighted

_TEST_TTIS, _TEST_TIMELINES = 200, 50
_VALIDATION_TTIS, _VALIDATION_TIMELINES = 100, 20
DRAWN_BY_NUMPY = ("factory", "device-weights")  # the scenarios whose draws are stored

RUNNING_TRIALS: list[Any] = []


@dataclass(frozen=True)
class Task:
    """One task of the suite. `nomagym.TASKS` and `nomagym.CLUSTER_TASKS` have them, by name.

    Attributes:
        name: its key in `TASKS`.
        group: `"given"`, `"minimal"`, `"utility"`, `"timeline"` or `"cluster"`.
        power: the rule that sets the powers of an answer: `"given"` or `"minimal"`.
        base: the named scenario that its problems come from.
        difficulty: a line on what makes it hard.
        utility: a formula that replaces the scenario's weighted sum. By default none.
        validation: whether `problems` and `ceilings` are those for tuning. By default false.

    Example:
        >>> task = nomagym.TASKS["tight"]
        >>> baselines.solve(task.problems()[0], "as-bep").objective <= task.ceilings[0]
        True
    """

    name: str
    group: str
    power: str
    base: str
    difficulty: str
    utility: str | None = None
    validation: bool = False

    def for_validation(self) -> "Task":
        """The same task with other problems, to tune on: 100 TTIs or 20 timelines."""
        return dataclasses.replace(self, validation=True)

    @property
    def scenario(self) -> Any:
        """Its `Scenario` or `Traffic`."""
        source: Any = load_source({"base": self.base})  # a file with that name must not count
        return source.replace(utility=self.utility) if self.utility else source

    @property
    def kind(self) -> Kind:
        """Internal: the kind of its problems."""
        return kind_of(self.scenario)

    @property
    def ceilings(self) -> tuple[float, ...]:
        """For each test problem, the proven optimum, or for a timeline `baselines.bound`."""
        return tuple(stored(file_of_ceilings(self))[self.name]["ceilings"])

    def problems(self) -> list[Any]:
        """The test problems: 200 TTIs or 50 timelines. Never train or tune on them."""
        refuse_inside_a_trial("a task's problems()")
        return checked_problems(self)

    def make_env(self, **arguments: Any) -> gym.Env[Any, Any]:
        """An environment for training. It draws other problems, and refuses a test seed.

        Args:
            **arguments: further arguments of `gym.make`, such as `render_mode`.
        """
        env: Any = gym.make(self.kind.id, **env_arguments(self), **arguments)
        env.unwrapped._episodes.refuses_test_seeds = True
        return env  # type: ignore[no-any-return]


def refuse_inside_a_trial(what: str) -> None:
    """An honest author could otherwise choose a model on the test problems by accident."""
    if RUNNING_TRIALS:
        raise InputError(
            f"{what} cannot be used inside a trial; for a learning curve, call trial.report(policy)"
        )


def env_arguments(task: Task) -> dict[str, Any]:
    """The arguments that make an environment play this task."""
    if task.kind in (ENERGY, CLUSTERS):  # these have only one power rule
        return {"scenario": task.scenario}
    return {"scenario": task.scenario, "power": task.power}


def table(name: str) -> dict[str, Any]:
    """The content of one of the suite's own TOML files."""
    return tomllib.loads(files.read_text(DATA / name))


@functools.cache
def stored(name: str) -> dict[str, Any]:
    """The content of one of the suite's own JSON files."""
    with files.naming(DATA / name):
        return checks.versioned("the file", files.read_json(DATA / name), DATA_FORMAT)


def file_of_ceilings(task: Task) -> str:
    """The file that has its ceilings and its fingerprint."""
    return "validation-ceilings.json" if task.validation else "ceilings.json"


def file_of_draws(task: Task) -> str:
    """The file that has what NumPy's generators drew for it, since their streams may change."""
    return "validation-draws.npz" if task.validation else "draws.npz"


def fingerprint_of(task: Task) -> float:
    """The fingerprint that its problems had when the suite was made."""
    return float(stored(file_of_ceilings(task))[task.name]["fingerprint"])


def seeds_of(task: Task) -> range:
    """The seeds of its problems."""
    if task.validation:
        return seeds.VALIDATION[
            : _VALIDATION_TIMELINES if task.kind.over_time else _VALIDATION_TTIS
        ]
    return seeds.TEST[: _TEST_TIMELINES if task.kind.over_time else _TEST_TTIS]


def unchecked_problems(task: Task, count: int | None = None) -> list[Any]:
    """Its problems, or the first `count` of them."""
    scenario, own_seeds = task.scenario, seeds_of(task)[:count]
    if task.base not in DRAWN_BY_NUMPY:
        return [scenario.sample(seed) for seed in own_seeds]
    with np.load(DATA / file_of_draws(task)) as draws:
        drawn = list(zip(own_seeds, draws[task.base], strict=False))
    if task.base == "device-weights":
        plain = scenario.replace(device_weights=False)
        return [reweighted(plain.sample(seed), weights) for seed, weights in drawn]
    return [scenario.replace(channel=lambda *_, db=db: db).sample(seed) for seed, db in drawn]


def checked_problems(task: Task) -> list[Any]:
    """Its problems, if they are those that the suite was made with."""
    problems = unchecked_problems(task)
    if not are_equal(fingerprint(problems), fingerprint_of(task)):
        raise InputError(
            f"task {task.name}: this installation draws other problems than those of suite "
            f"{VERSION}, so it cannot score them; install nomagym again"
        )
    return problems


ALL_TASKS = {name: Task(name, **row) for name, row in table("tasks.toml").items()}
# A scheduler for flat TTIs cannot play under a physics, so those tasks must be asked for.
TASKS = MappingProxyType({n: task for n, task in ALL_TASKS.items() if task.group != "cluster"})
CLUSTER_TASKS = MappingProxyType({n: task for n, task in ALL_TASKS.items() if n not in TASKS})
# The names of the tasks in each group. `BUDGET` is the group on which learners are scored.
GROUPS = {
    group: tuple(name for name, task in ALL_TASKS.items() if task.group == group)
    for group in ("given", "minimal", "utility", "timeline", "cluster")
}
BUDGET: dict[str, tuple[str, ...]] = {}
BUDGET["budget"] = ("tight", "dense", "factory-minimal", "agreements", "traffic", "stale")


def task_named(name: str, validation: bool) -> Task:
    """Any task, with its test problems or its validation problems."""
    return ALL_TASKS[name].for_validation() if validation else ALL_TASKS[name]


def chosen(names: str | Iterable[str | Task]) -> list[str]:
    """The names of some tasks and of the tasks in some groups. Commas may separate them."""
    known = GROUPS | BUDGET | {name: (name,) for name in ALL_TASKS}
    found = set[str]()
    for item in [names] if isinstance(names, str | Task) else names:
        for word in checks.text("task", getattr(item, "name", item)).split(","):
            found.update(known[checks.choice("task or group", word.strip(), known)])
    if not found:
        raise InputError("tasks must name at least one task or group")
    return [name for name in ALL_TASKS if name in found]
