"""Turning the methods that a user names into schedulers, and planning the comparison of those."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import baselines
from agents import acting
from agents.acting.agent import refuse_to_split
from agents.comparing.user_files import UserScheduler
from agents.loading import Hybrid, load_any
from agents.recipes import RECIPES
from agents.runs import folders, run_files, run_source
from agents.settings import Settings, read_settings
from baselines import running
from baselines.table import BASELINES
from nomagym import InputError, Scheduler
from nomagym.basics import checks, seeds
from nomagym.comparison.evaluation import PlannedComparison
from nomagym.comparison.outcome import is_our_bound, require_scheduler, under_power
from nomagym.kinds import ONE_TTI, Kind, features_of, kind_of, with_features
from nomagym.sources import Source, SourceLike, held_out, utility_of
from nomagym.tti import POWER_RULES

BOUND = "bound"
_YARDSTICKS = (BOUND, *ONE_TTI.yardsticks.values())
_FOR_WHOM = dict.fromkeys(("samples", "split"), "shipped agents and run folders, given by name")
_FOR_WHOM |= dict.fromkeys(("time_limit", "solver"), "the baselines that call a solver")

Method = str | os.PathLike[str] | Scheduler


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
        values = {name: getattr(self, name) for name in ("samples", "seed", "time_limit")}
        values["solver"] = getattr(self.solver, "name", self.solver)
        changed = (f"{k}={v}" for k, v in values.items() if v != getattr(Options, k))
        return (*["split"] * self.split, *changed)


def scheduler(method: Method, options: Options) -> Scheduler:
    """A baseline, a shipped agent, a run folder or `module:function`. `AGENT@N` takes N samples."""
    if not isinstance(method, str | os.PathLike):
        given: Scheduler = require_scheduler(type(method).__name__, method)
        return given
    name, samples = run_files.as_text(method), options.samples
    stem, _, suffix = name.rpartition("@")
    has_samples = bool(stem) and suffix.isdecimal() and not os.path.isdir(name)
    if has_samples:
        name, samples = stem, int(suffix)
    is_agent = name not in BASELINES and (run_files.is_shipped(name) or os.path.isdir(name))
    if has_samples and not is_agent and (name in (*BASELINES, BOUND) or ":" in name):
        raise InputError(
            f"method {name}@{samples}: @N is for shipped agents and run folders, which can play a "
            f"TTI N times; write {name}"
        )
    if name == BOUND and with_features(options.features).over_time:
        own = {name: getattr(options, name) for name in ("power", "time_limit", "progress")}
        return partial(baselines.bound, **own)  # type: ignore[return-value]
    if (
        name in (*BASELINES, *run_files.SHIPPED_NAMES[:2])
        and Path(name, run_files.SETTINGS).exists()
    ):
        checks.warn("%s is our own; for your run, write ./%s", name, name)
    if name in BASELINES:
        solving = options.seed, options.time_limit, options.solver
        return running.scheduler(name, options.features, options.power, *solving)
    if is_agent:
        exact = {"time_limit": options.time_limit, "solver": options.solver}
        power = None if _keeps_its_power(name) else options.power
        return load_any(name, power, samples, options.seed, options.split, **exact)
    if ":" in name:
        return UserScheduler(name, os.getcwd(), options.seed, options.power)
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
    uses_solver = (
        read_settings(folder)[0].algorithm.learns_values and name != run_files.HYBRID_PRICED
    )
    return folders.read_kind(folder).over_time and not uses_solver


class Entrant(NamedTuple):
    """A method as the user gave it, and its scheduler."""

    method: Method
    scheduler: Any

    @property
    def name(self) -> str:
        """What a table calls it, unless the user gives it a label."""
        method = self.method
        return getattr(method, "__name__", repr(method)) if callable(method) else str(method)


Groups = dict[str, list[Entrant]]  # by label, the training seeds of one method


def _seeds_of(entrant: Entrant) -> tuple[Settings, dict[str, Any]] | None:
    """For a run: its settings without the seed, and the record of its scenario."""
    is_ours = isinstance(entrant.scheduler, acting.Agent | Hybrid)
    if not (is_ours and os.path.isdir(entrant.name)) or run_files.is_shipped(entrant.method):
        return None
    settings, source = read_settings(Path(entrant.name))
    return dataclasses.replace(settings, seed=0), source


def _belongs_with(entrant: Entrant, group: list[Entrant]) -> bool:
    """Whether a run differs from those of a group in its seed, and in nothing else."""
    own, theirs = _seeds_of(entrant), _seeds_of(group[0])
    if own is None or theirs is None or own[0] != theirs[0]:
        return False
    taken = [each.scheduler.settings.seed for each in group]
    return run_source.are_same(own[1], theirs[1]) and entrant.scheduler.settings.seed not in taken


def _finished_apart(group: list[Entrant]) -> list[list[Entrant]]:
    """The group's finished runs, and then each other run alone: it is no seed of their method."""
    stopped = [each for each in group if getattr(each.scheduler, "stopped", None)]
    finished = [each for each in group if each not in stopped]
    return [finished] * bool(finished) + [[each] for each in stopped]


def grouped(methods: Any, options: Options, pairs: list[Any] | None = None) -> Groups:
    """The schedulers of a list or a dict of methods. The seeds of one run share a label.

    `pairs` are those of `run_files.labelled(methods)` to take, if not all.
    """
    labelled = run_files.labelled(methods) if pairs is None else pairs
    is_dict = isinstance(methods, Mapping)
    found: list[tuple[str | None, list[Entrant]]] = []
    for label, method in labelled:
        entrant = Entrant(method, scheduler(method, options))
        namesakes = [group for other, group in found if other == label]
        is_repeated = any(each.method == method for group in namesakes for each in group)
        if is_repeated and not is_dict:
            continue
        joined = [group for group in namesakes if label or _belongs_with(entrant, group)]
        if joined:
            joined[0].append(entrant)
        else:
            found.append((label, [entrant]))
    groups: Groups = {}
    for chosen, whole in found:
        for group in _finished_apart(whole):
            label = chosen if chosen and chosen not in groups else _label_of(group)
            is_own = any(e.method != label and not is_our_bound(e.scheduler) for e in group)
            reserved = _YARDSTICKS if is_own and not is_dict else ()
            while label in groups or label in reserved:
                label += "'"
            groups[label] = group
    return groups


def _label_of(group: list[Entrant]) -> str:
    others = f" and others ({len(group)} seeds)" if len(group) > 1 else ""
    return group[0].name + others


def _following(entrant: Entrant, options: Options) -> Any:
    """The scheduler under the comparison's power rule, unless it has a rule of its own."""
    entry = BASELINES.get(entrant.method) if isinstance(entrant.method, str) else None
    if entrant.method == BOUND or (entry and entry.power is None):
        return scheduler(entrant.method, options)
    return under_power(entrant.scheduler, options.power)


def _uses(entrant: Entrant, option: str) -> bool:
    """Whether one of the `Options` reaches a method."""
    if callable(entrant.method):
        return False
    if option in ("samples", "split"):
        return isinstance(entrant.scheduler, acting.Agent)
    if entrant.method in BASELINES:
        return running.takes_option(entrant.name, option)
    if entrant.method == BOUND:
        return option == "time_limit"
    return isinstance(entrant.scheduler, Hybrid) and entrant.scheduler.remark is not None


def warn_of_unused(options: Options, entrants: Sequence[Entrant]) -> None:
    """Warn of each option that reaches none of these methods."""
    for option, whom in _FOR_WHOM.items():
        is_set = getattr(options, option) != getattr(Options, option)
        if is_set and not any(_uses(each, option) for each in entrants):
            checks.warn("%s has no effect: it is for %s", option, whom)


def remarks_on(groups: Groups, source: Source, options: Options) -> list[str]:
    """What a reader must know of these methods on this scenario."""
    remarks = []
    for label, group in groups.items():
        others = dict.fromkeys(run_source.other_training(each.scheduler, source) for each in group)
        remarks += [f"{label} was trained {other}." for other in others if other]
        if stopped := getattr(group[0].scheduler, "stopped", None):
            remarks.append(f"{label} is unfinished: {stopped}.")
        is_policy = hasattr(group[0].scheduler, "trained_on")
        for word in options.words():
            option = word.partition("=")[0]
            if option in ("samples", "split") and is_policy and not _uses(group[0], option):
                remarks.append(f"{label} is played without {word}.")
    blind = [label for label, group in groups.items() if _ignores_a_utility(group[0])]
    if utility_of(source) is not None and blind:
        remarks.append(f"These know nothing of that objective: {', '.join(blind)}.")
    return remarks


def _ignores_a_utility(entrant: Entrant) -> bool:
    """Whether one of our own methods is steered by the weights alone."""
    if isinstance(entrant.method, str) and (entry := BASELINES.get(entrant.method)):
        return not (entry.model or entry.knows_utility)
    if isinstance(entrant.scheduler, acting.Agent):
        return not entrant.scheduler.sees_utility
    return isinstance(entrant.scheduler, Hybrid)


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
    if options.split:
        refuse_to_split(utility_of(source))
    groups = grouped(methods, options)
    entrants = [each for group in groups.values() for each in group]
    power = options.power or power_of_ceiling([each.scheduler for each in entrants], kind)
    options = dataclasses.replace(options, power=power)
    baseline_of = {
        label: group[0].name
        for label, group in groups.items()
        if len(group) == 1 and group[0].method in (*BASELINES, BOUND)
    }
    ceiling = kind.yardsticks[power]
    if not isinstance(methods, Mapping):  # it may be there under a label
        ceiling = next((label for label in baseline_of if baseline_of[label] == ceiling), ceiling)
    if ceiling not in groups:
        groups[ceiling] = [Entrant(ceiling, scheduler(ceiling, options))]
        baseline_of[ceiling] = ceiling
    named = {label: [_following(e, options) for e in group] for label, group in groups.items()}
    warn_of_unused(options, [*entrants, *groups[ceiling]])
    problems = held_out(source, seeds.TEST, ttis or RECIPES[kind].test_count)
    title = f"{run_source.name_of(scenario, changes)}, {power} power"
    made = PlannedComparison(named, problems, ceiling, title, options.seed)
    made.baselines = baseline_of
    made.options = (*run_source.options_of(scenario, changes, power), *options.words())
    made.identity |= {"scenario": run_source.fields_for_files(source), "power": power}
    made.identity["problem_seeds"] = [seeds.TEST[0], seeds.TEST[len(problems) - 1]]
    made.remarks += remarks_on(groups, source, options)
    if baseline_of.get(ceiling) != kind.yardsticks[power] and not is_our_bound(named[ceiling][0]):
        made.remarks.append(f"{ceiling} is your own method, and stands in for the yardstick.")
    return made
