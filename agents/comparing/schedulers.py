"""Turning the methods that a user names into schedulers, and planning the comparison of those."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import baselines
from agents import acting
from agents.acting.agent import refuse_to_split
from agents.comparing.user_files import UserScheduler
from agents.loading import Hybrid, load_any
from agents.recipes import RECIPES
from agents.runs import folders, run_files, run_source
from agents.settings import read_settings
from baselines import running
from baselines.table import BASELINES
from nomagym import InputError, Scheduler
from nomagym.basics import checks, seeds
from nomagym.comparison.evaluation import PlannedComparison
from nomagym.comparison.outcome import require_scheduler
from nomagym.kinds import ONE_TTI, Kind, features_of, kind_of, with_features
from nomagym.sources import Source, SourceLike, held_out, utility_of
from nomagym.traffic.timeline import is_handed_timelines
from nomagym.tti import POWER_RULES

BOUND = "bound"

Method = str | os.PathLike[str] | Scheduler


@dataclass(frozen=True)
class _Chosen:
    """A label that a user gave. All methods with that label are seeds of one."""

    label: str


@dataclass(frozen=True)
class Options:
    """What named methods are built with. `power=None` lets each agent keep its own rule."""

    power: str | None = None
    samples: int = 1
    seed: int = 0
    time_limit: float | None = None
    solver: Any = None
    split: bool = False
    features: frozenset[str] = frozenset()  # of the problems
    progress: bool = False  # of a long bound

    def words(self) -> tuple[str, ...]:
        """Those that can change a score and are not at their defaults, as the output names them."""
        solver = getattr(self.solver, "name", self.solver)
        values = {
            "samples": self.samples,
            "seed": self.seed,
            "time_limit": self.time_limit,
            "solver": solver,
        }
        changed = (f"{k}={v}" for k, v in values.items() if v != getattr(Options, k))
        return (*["split"] * self.split, *changed)


def scheduler(method: Method, options: Options) -> Scheduler:
    """A baseline, a shipped agent, a run folder or `module:function`. `AGENT@N` takes N samples."""
    if not isinstance(method, str | os.PathLike):
        return require_scheduler(type(method).__name__, method)  # type: ignore[no-any-return]
    name, samples = run_files.as_text(method), options.samples
    if name == BOUND and with_features(options.features).over_time:
        ceiling: Any = partial(
            baselines.bound,
            power=options.power,
            time_limit=options.time_limit,
            progress=options.progress,
        )
        return ceiling  # type: ignore[no-any-return]
    if (
        name in (*BASELINES, *run_files.SHIPPED_NAMES[:2])
        and Path(name, run_files.SETTINGS).exists()
    ):
        logging.getLogger("nomagym").warning("%s is our own; for your run, write ./%s", name, name)
    if name in BASELINES:
        solving = options.seed, options.time_limit, options.solver
        return running.scheduler(name, options.features, options.power, *solving)
    stem, _, suffix = name.rpartition("@")
    if stem and suffix.isdecimal() and not os.path.isdir(name):
        name, samples = stem, int(suffix)
    if run_files.is_shipped(name) or os.path.isdir(name):
        exact = {"time_limit": options.time_limit, "solver": options.solver}
        power = None if _keeps_its_power(name) else options.power
        return load_any(name, power, samples, options.seed, options.split, **exact)
    if ":" in name:
        return UserScheduler(name, os.getcwd(), options.seed)
    if name.endswith((".zip", ".pt", ".pth")):
        raise InputError(
            f"method {name} is a saved model: in a file mine.py, load it and write "
            "act = nomagym.from_policy(model), then pass mine.py:act"
        )
    if name.endswith(".py"):
        raise InputError(f"method {name} lacks the name of its function, as in {name}:act")
    advice = checks.hint(name, [*BASELINES, *run_files.SHIPPED_NAMES])
    raise InputError(f"unknown method {checks.shown(name)}, and no such run folder; {advice}")


def _keeps_its_power(name: str) -> bool:
    """A policy for timelines plays under its own rule, whatever the comparison's ceiling is."""
    folder = run_files.folder_of(name, None)
    uses_solver = read_settings(folder)[0].algo == "hybrid" and name != run_files.HYBRID_PRICED
    return folders.read_kind(folder).over_time and not uses_solver


def _grouped(methods: list[Method], options: Options) -> dict[str, list[tuple[Method, Scheduler]]]:
    """By label, methods with their schedulers. Runs that differ only in their seed share one."""
    groups: dict[Any, dict[str, tuple[Method, Scheduler]]] = {}
    for chosen_label, method in map(run_files.split_label, methods):
        made = scheduler(method, options)
        label = getattr(method, "__name__", repr(method)) if callable(method) else str(method)
        key: Any = id(method) if callable(method) else label
        if chosen_label:
            key = _Chosen(chosen_label)
        elif (
            isinstance(made, acting.Agent | Hybrid)
            and os.path.isdir(label)
            and not run_files.is_shipped(method)
        ):
            source = read_settings(Path(label))[1]
            key = (dataclasses.replace(made.settings, seed=0), repr(source))
            earlier: Iterable[Any] = groups.get(key, {}).values()
            if any(agent.settings.seed == made.settings.seed for _, agent in earlier):
                key = label
        groups.setdefault(key, {})[label] = method, made
    labelled: dict[str, list[tuple[Method, Scheduler]]] = {}
    for key, group in groups.items():
        label = next(iter(group))
        if isinstance(key, _Chosen):
            label = key.label
        elif len(group) > 1:
            label = f"{label} and others ({len(group)} seeds)"
        is_own = any(m != label and not is_handed_timelines(m) for m, _ in group.values())
        while label in labelled or (is_own and label in (BOUND, *ONE_TTI.yardsticks.values())):
            label += "'"
        labelled[label] = list(group.values())
    return labelled


def listed(given: Any) -> list[Any]:
    """Several methods, folders or names as a list, or one as a list of one."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if several else [given]


def _ignores_a_utility(scheduler: Scheduler, baseline: str | None) -> bool:
    """Whether one of our own methods is steered by the weights alone."""
    if baseline in BASELINES:
        return not (BASELINES[baseline].model or BASELINES[baseline].knows_utility)
    if isinstance(scheduler, acting.Agent):
        return scheduler.cell_columns == len(scheduler.kind.cell_columns)
    return isinstance(scheduler, Hybrid)


def power_of_ceiling(schedulers: Iterable[Scheduler], kind: Kind) -> str:
    """The power rule of the ceiling that covers all these schedulers."""
    rules = [str(getattr(each, "power", None)) for each in schedulers]
    return "minimal" if "minimal" in rules else kind.power


def trial(
    methods: Iterable[Method] | Mapping[str, Method | list[Method]],
    source: Source,
    scenario: SourceLike,
    changes: Mapping[str, Any],
    ttis: int | None,
    options: Options,
) -> PlannedComparison:
    """Methods on the scenario's test problems, with the optimum or the bound added.

    `source` is the `scenario` with its `changes`, which are passed only to be named in the output.
    """
    if ttis is not None:
        checks.integer("ttis", ttis, 1, 1_000_000)
    if options.power is not None:
        checks.choice("power", options.power, POWER_RULES)
    options, kind = dataclasses.replace(options, features=features_of(source)), kind_of(source)
    utility = utility_of(source)
    if options.split:
        refuse_to_split(utility)
    if isinstance(methods, Mapping):
        groups = {
            label: [
                (m, scheduler(m, options)) for m in (given if isinstance(given, list) else [given])
            ]
            for label, given in methods.items()
        }
    else:
        groups = _grouped(listed(methods), options)
    named = {label: [made for _, made in group] for label, group in groups.items()}
    baseline_of = {
        label: str(group[0][0])
        for label, group in groups.items()
        if len(group) == 1 and group[0][0] in (*BASELINES, BOUND)
    }
    power = options.power or power_of_ceiling([s for each in named.values() for s in each], kind)
    ceiling = kind.yardsticks[power]
    if not isinstance(methods, Mapping):  # it may be there under a label
        ceiling = next((label for label in baseline_of if baseline_of[label] == ceiling), ceiling)
    if ceiling not in named:
        named[ceiling] = [scheduler(ceiling, dataclasses.replace(options, power=power))]
        baseline_of[ceiling] = ceiling
    problems = held_out(source, seeds.TEST, ttis or RECIPES[kind].test_count)
    title = f"{run_source.name_of(scenario, changes)}, {power} power"
    made = PlannedComparison(named, problems, ceiling, title, options.seed)
    made.baselines = baseline_of
    made.options = (*run_source.options_of(scenario, changes, power), *options.words())
    for label, group in named.items():
        others = dict.fromkeys(run_source.other_training(each, source) for each in group)
        made.remarks += [f"{label} was trained {other}." for other in others if other]
    blind = [
        label for label in named if _ignores_a_utility(named[label][0], baseline_of.get(label))
    ]
    if utility is not None and blind:
        made.remarks.append(f"These know nothing of that objective: {', '.join(blind)}.")
    yardstick = methods.get(ceiling, ceiling) if isinstance(methods, Mapping) else ceiling
    if yardstick not in (ceiling, baselines.bound):
        made.remarks.append(f"{ceiling} is your own method, and stands in for the yardstick.")
    return made
