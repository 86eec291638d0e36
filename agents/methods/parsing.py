"""From users' words and objects to `Method` records. Every command and function parses here."""

import glob
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.methods import stored
from agents.methods.method import Method, Players, with_unique_labels
from agents.methods.players import (
    BOUND,
    Baseline,
    Bound,
    FileFunction,
    Function,
    Player,
    TrainedAgent,
    Unusable,
)
from agents.runs import run_files
from baselines.table import BASELINES
from nomagym import InputError
from nomagym.basics import checks
from nomagym.comparison.outcome import is_our_bound
from nomagym.kinds import ONE_TTI
from nomagym.suite.tasks import ALL_TASKS

_YARDSTICKS = (BOUND, *ONE_TTI.yardsticks.values())


def parse(given: Any, seed: int = 0) -> list[Method]:
    """The methods of a list or a dict, in order. `seed` is for what users' files draw as they load.

    Whatever has one label is one method with several training seeds. So are runs that differ only
    in their seeds. Result files with one label are merged, unless they overlap.
    """
    groups: list[tuple[str | None, list[Any]]] = []  # of players, of patterns, or of stored methods
    for label, each in run_files.labelled(given):
        for item in _items(label, each, seed):
            namesakes = [items for own_label, items in groups if own_label == label]
            group = next((items for items in namesakes if _joins(item, items, label)), None)
            if group is None:
                groups.append((label, [item]))
            elif isinstance(given, Mapping) or not any(_is_same(item, other) for other in group):
                group.append(item)
    methods = []
    for label, items in groups:
        if isinstance(items[0], Player):
            methods += _of_players(label, items, keeps_any_label=isinstance(given, Mapping))
        elif isinstance(items[0], Method):
            methods.append(stored.merged(items))
        else:
            methods.append(_of_patterns(label or items[0], items, seed))
    return with_unique_labels(methods)


def player_of(given: Any, seed: int = 0) -> Player:
    """A baseline, a shipped agent, a run folder, `module:function`, or a scheduler itself."""
    if not isinstance(given, str | os.PathLike):
        return Function(given)
    word = run_files.as_text(given)
    name, samples = _without_samples(word)
    if (
        name in (*BASELINES, *run_files.SHIPPED_NAMES[:2])
        and Path(name, run_files.SETTINGS).exists()
    ):
        checks.warn("%s is our own; for your run, write ./%s", name, name)
    if name not in (*BASELINES, BOUND):
        if run_files.is_shipped(name) or os.path.isdir(name):
            return TrainedAgent(word, name, samples)
        if ":" not in name:
            raise _unknown(name)
        return FileFunction(name, seed, samples)
    if samples is not None:
        raise InputError(
            f"method {word}: @N is for agents, run folders and your own functions; write {name}"
        )
    return Bound() if name == BOUND else Baseline(name)


def _without_samples(word: str) -> tuple[str, int | None]:
    """The two parts of `AGENT@N`."""
    stem, _, suffix = word.rpartition("@")
    if stem and suffix.isdecimal() and not os.path.isdir(word):
        return stem, int(suffix)
    return word, None


def _unknown(name: str) -> InputError:
    if name.endswith((".zip", ".pt", ".pth")):
        return InputError(
            f"method {name} is a saved model: in a file mine.py, load it and write "
            "act = nomagym.from_policy(model), then pass mine.py:act"
        )
    if name.endswith(".py"):
        return InputError(f"method {name} lacks the name of its function, as in {name}:act")
    advice = checks.hint(name, [*BASELINES, *run_files.SHIPPED_NAMES])
    return InputError(f"unknown method {checks.shown(name)}, and no such run folder; {advice}")


def _items(label: str | None, given: Any, seed: int) -> list[Player] | list[Method] | list[str]:
    """What one word or object stands for: a player, whole methods, or a pattern."""
    if isinstance(given, Method):  # a command has parsed it already, to list its inputs
        return [given]
    if isinstance(given, str | os.PathLike) and not _is_ours(name := run_files.as_text(given)):
        if _is_a_pattern(name):
            return [name]
        if methods := stored.methods_in(name, label):
            return methods
    return [player_of(given, seed)]


def _is_ours(name: str) -> bool:
    return name in BASELINES or run_files.is_shipped(name)


def _is_a_pattern(name: str) -> bool:
    path = run_files.path_in(name)
    return ("{task}" in path or glob.has_magic(path)) and not os.path.exists(path)


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, Function) and isinstance(other, Function):
        return bool(one.function == other.function)
    if isinstance(one, Player) and isinstance(other, Player):
        return type(one) is type(other) and one.name == other.name
    return isinstance(one, str) and one == other


def _joins(item: Any, group: list[Any], label: str | None) -> bool:
    """Whether an item belongs with earlier ones that have the same label, or likewise none."""
    if isinstance(item, Method) and isinstance(group[0], Method):
        return label is not None and all(stored.can_merge(item, other) for other in group)
    if isinstance(item, Method) or isinstance(group[0], Method):
        return False
    if isinstance(item, Player) != isinstance(group[0], Player):
        return False
    if label is not None or any(_is_same(item, other) for other in group):
        return True
    return isinstance(item, TrainedAgent) and all(map(item.differs_only_in_seed, group))


def _of_players(label: str | None, players: list[Player], keeps_any_label: bool) -> list[Method]:
    """The method of the finished players. An unfinished run is no seed of it, and stands alone."""
    finished = tuple(player for player in players if not player.stopped)
    parts: list[Players] = [finished] if finished else []
    parts += [(player,) for player in players if player.stopped]
    methods = []
    for part in parts:
        own_label = part[0].name
        if label and part is parts[0]:
            own_label = label
        elif len(part) > 1:
            own_label += f" and others ({len(part)} seeds)"
        if own_label in _YARDSTICKS and not keeps_any_label and not _is_named(own_label, part):
            own_label += "'"  # or shares would be measured against it
        methods.append(Method(own_label, str([player.name for player in part]), part))
    return methods


def _is_named(yardstick: str, players: Players) -> bool:
    """Whether these players really are the yardstick of that name."""
    if isinstance(players[0], Function):
        return is_our_bound(players[0].function)
    return all(player.name == yardstick for player in players)


def _of_patterns(label: str, patterns: list[str], seed: int) -> Method:
    """The method that has, on each task, what the patterns match there."""
    whole = Method(label, str(patterns), elsewhere=f"nothing matches {' or '.join(patterns)}")
    parsed: dict[tuple[str, ...], list[Method]] = {}  # many tasks may have the same matches
    by_task: dict[str, Players | str] = {}
    remarks: dict[str, list[str]] = {}
    for task in ALL_TASKS:
        if not (names := _matches(patterns, task)):
            continue
        if names not in parsed:
            try:
                parsed[names] = _of_matches(label, names, seed)
            except InputError as error:  # which must not cost the other tasks their scores
                by_task[task] = (Unusable(names[0], error),)
                continue
        found, *others = parsed[names]
        if found.players or task in found.by_task:
            by_task[task] = found.players or found.by_task[task]
        remarks[task] = _remarks_on_matches(task, found, others)
    firsts = [each[0] for each in parsed.values()]
    kinds = {(m.is_stored, m.self_reported, m.budget, m.validation) for m in firsts}
    if len(kinds) > 1:
        raise InputError(f"{label} matches methods of different kinds or budgets; name them apart")
    for is_stored, self_reported, budget, validation in kinds:
        whole = replace(whole, is_stored=is_stored, self_reported=self_reported)
        whole = replace(whole, budget=budget, validation=validation)
    if by_task and not whole.is_stored and not any("{task}" in each for each in patterns):
        players: Any = next(iter(by_task.values()))  # the same on any problems
        return replace(whole, players=players, remarks=remarks)
    return replace(whole, by_task=by_task, remarks=remarks)


def _of_matches(label: str, names: tuple[str, ...], seed: int) -> list[Method]:
    """The method whose seeds these are, and then any unfinished runs."""
    methods = parse({label: list(names)}, seed)
    if len(methods) > 1 and any(method.is_stored for method in methods):
        raise InputError(
            "a pattern must match one stored method, or jobs that do not overlap; name "
            f"{names[0]} itself"
        )
    return methods


def _matches(patterns: list[str], task: str) -> tuple[str, ...]:
    """The words that some patterns stand for on a task."""
    names = []
    for pattern in patterns:
        name = pattern.replace("{task}", task)
        if _is_ours(name):
            names.append(name)
            continue
        path = run_files.path_in(name)
        for match in [path] if os.path.exists(path) else sorted(glob.glob(path)):
            if os.path.isdir(match) or match.endswith((".py", ".json", stored.ANSWERS)):
                names.append(match + name.removeprefix(path))
    return tuple(names)


def _remarks_on_matches(task: str, found: Method, unfinished: list[Method]) -> list[str]:
    remarks = [f"leaves out {each.players[0].name}, which is unfinished" for each in unfinished]
    runs = [player for player in found.players if isinstance(player, TrainedAgent)]
    if not all(run.differs_only_in_seed(runs[0]) for run in runs[1:]):
        remarks.append(f"has runs on {task} that are not seeds of one setting")
    return remarks
