"""The tasks of the suite: their test problems, their ceilings, and environments to train in."""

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
from nomagym.kinds import ENERGY, Kind, kind_of
from nomagym.sources import load_source
from nomagym.suite import DATA, DATA_FORMAT, VERSION
from nomagym.tti import reweighted

_TTIS, _TIMELINES = 200, 50


@dataclass(frozen=True)
class Task:
    """One task of the suite. `nomagym.TASKS` has them all, by name.

    Attributes:
        name: its key in `TASKS`.
        group: `"given"`, `"minimal"`, `"utility"` or `"timeline"`.
        power: the rule that sets the powers of an answer: `"given"` or `"minimal"`.
        base: the named scenario that its problems come from.
        difficulty: a line on what makes it hard.
        utility: a formula that replaces the scenario's weighted sum. By default none.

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
        return tuple(stored("ceilings.json")[self.name]["ceilings"])

    def problems(self) -> list[Any]:
        """The test problems: 200 TTIs or 50 timelines. Never train or tune on them."""
        problems = unchecked_problems(self)
        if not are_equal(fingerprint(problems), fingerprint_of(self)):
            raise InputError(
                f"task {self.name}: this installation draws other problems than those of suite "
                f"{VERSION}, so it cannot score them; install nomagym again"
            )
        return problems

    def make_env(self, **arguments: Any) -> gym.Env[Any, Any]:
        """An environment for training. It draws other problems, and refuses a test seed.

        Args:
            **arguments: further arguments of `gym.make`, such as `render_mode`.
        """
        env: Any = gym.make(self.kind.id, **env_arguments(self), **arguments)
        env.unwrapped._episodes.refuses_test_seeds = True
        return env  # type: ignore[no-any-return]


def env_arguments(task: Task) -> dict[str, Any]:
    """The arguments that make an environment play this task."""
    return {"scenario": task.scenario} | ({} if task.kind is ENERGY else {"power": task.power})


def table(name: str) -> dict[str, Any]:
    """The content of one of the suite's own TOML files."""
    return tomllib.loads(files.read_text(DATA / name))


@functools.cache
def stored(name: str) -> dict[str, Any]:
    """The content of one of the suite's own JSON files."""
    with files.naming(DATA / name):
        return checks.versioned("the file", files.read_json(DATA / name), DATA_FORMAT)


def fingerprint_of(task: Task) -> float:
    """The fingerprint that its test problems had when the suite was made."""
    return float(stored("ceilings.json")[task.name]["fingerprint"])


def unchecked_problems(task: Task) -> list[Any]:
    """The test problems. What NumPy's generators drew is stored, since their streams may change."""
    scenario = task.scenario
    if task.base not in ("factory", "device-weights"):
        return list(scenario.held_out(seeds.TEST, _TIMELINES if task.kind.over_time else _TTIS))
    with np.load(DATA / "draws.npz") as draws:
        drawn = list(zip(seeds.TEST, draws[task.base], strict=False))
    if task.base == "device-weights":
        plain = scenario.replace(device_weights=False)
        return [reweighted(plain.sample(seed), weights) for seed, weights in drawn]
    return [scenario.replace(channel=lambda *_, db=db: db).sample(seed) for seed, db in drawn]


TASKS = MappingProxyType({name: Task(name, **row) for name, row in table("tasks.toml").items()})
# The names of the tasks in each group. `BUDGET` is the group on which learners are scored.
GROUPS = {
    group: tuple(name for name, task in TASKS.items() if task.group == group)
    for group in ("given", "minimal", "utility", "timeline")
}
BUDGET: dict[str, tuple[str, ...]] = {}
BUDGET["budget"] = ("tight", "dense", "factory-minimal", "agreements", "traffic", "stale")


def chosen(names: str | Iterable[str | Task]) -> list[str]:
    """The names of some tasks and of the tasks in some groups. Commas may separate them."""
    known = GROUPS | BUDGET | {name: (name,) for name in TASKS}
    found = set[str]()
    for item in [names] if isinstance(names, str | Task) else names:
        for word in checks.text("task", getattr(item, "name", item)).split(","):
            found.update(known[checks.choice("task or group", word.strip(), known)])
    if not found:
        raise InputError("tasks must name at least one task or group")
    return [name for name in TASKS if name in found]
