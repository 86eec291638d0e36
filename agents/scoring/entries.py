"""What can be entered in the suite: a method, a result file, or a folder of tables of answers."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from agents.comparing import schedulers
from agents.comparing.schedulers import Entrant, Options
from agents.comparing.user_files import UserScheduler
from agents.runs import run_files
from baselines.table import BASELINES
from nomagym import TASKS, InputError, Task
from nomagym.basics import files
from nomagym.basics.checks import NotApplicableError
from nomagym.comparison.outcome import sees_the_future, under_power
from nomagym.kinds import TRAFFIC, features_of
from nomagym.suite import answer_tables, result_files
from nomagym.suite.result_files import Answers
from nomagym.suite.results import Row


class Entry(NamedTuple):
    """One row of the scores, before it is played.

    Attributes:
        player: from a task and a seed, which is `None` unless this is a learner, to the `Answers`
            or to the schedulers. It may add remarks and errors to the row that it is also given.
        stored_tasks: if its answers are read from files, the tasks that those have.
        words: what the user wrote for it.
        matches: for a pattern, what it matches on any task.
    """

    row: Row
    player: Callable[[Task, int | None, Row], Any]
    stored_tasks: tuple[str, ...] | None = None
    words: str = ""
    matches: tuple[str, ...] = ()


def entries_of(methods: Any) -> list[Entry]:
    """The entries of a list or a dict of methods, in order. Whatever is wrong is refused here."""
    labelled = run_files.labelled(methods)
    placed: list[tuple[int, Entry]] = []
    patterns, others = defaultdict(list), []
    for place, (label, method) in enumerate(labelled):
        name = run_files.as_text(method) if isinstance(method, str | os.PathLike) else ""
        if _is_a_pattern(name):
            patterns[label or name].append((place, name))
        elif stored := _stored_entries(label, name):
            placed += [(place, entry) for entry in stored]
        else:
            others.append((label, method))
    for label, found in patterns.items():
        names = [name for _, name in found]
        paths = tuple(match for task in TASKS for match in _matches(names, task))
        entry = Entry(Row(label), partial(_matching, names), None, str(names), paths)
        placed.append((found[0][0], entry))
    # Every baseline can be built for traffic, also those that the other tasks must refuse.
    options = Options(features=frozenset([TRAFFIC]))
    for label, group in schedulers.grouped(methods, options, others).items():
        place = [method for _, method in labelled].index(group[0].method)
        words = str([each.name for each in group])
        for each in group:
            _refuse_foresight(each)
        placed.append((place, Entry(Row(label), partial(_for_task, group), None, words)))
    return [entry for _, entry in sorted(placed, key=lambda pair: pair[0])]


def _is_a_pattern(name: str) -> bool:
    return ("{task}" in name or glob.has_magic(name)) and not os.path.exists(name)


def _refuse_foresight(entrant: Entrant) -> None:
    if sees_the_future(entrant.scheduler):
        raise InputError(
            f"method {entrant.name} is handed each timeline whole, so it sees the future; the "
            "suite takes only methods that decide one TTI after another"
        )


def _stored_entries(label: str | None, name: str) -> list[Entry]:
    """The methods of a result file, or the one of a folder of answers; or else none."""
    if name.lower().endswith(".json") and not os.path.isdir(name):
        methods = result_files.read_methods(Path(name))
        for row, _ in methods if label else ():
            row.name = str(label) if len(methods) == 1 else f"{label}: {row.name}"
        return [Entry(row, partial(_in_file, held), tuple(held), name) for row, held in methods]
    is_ours = not name or name in BASELINES or run_files.is_shipped(name)
    if is_ours or not (folders := answer_tables.task_folders(Path(name))):
        return []
    paths = {task: folder / answer_tables.ANSWERS for task, folder in folders.items()}
    if not (paths := {task: path for task, path in paths.items() if path.exists()}):
        raise InputError(f"{name}: no task's folder has an {answer_tables.ANSWERS} yet")
    return [Entry(Row(label or name), partial(_in_tables, paths), tuple(paths), name)]


def _in_file(held: Mapping[str, Answers | str], task: Task, *_: Any) -> Answers:
    if isinstance(answers := held.get(task.name, "its file does not have that task"), str):
        raise NotApplicableError(answers)
    return answers


def _in_tables(paths: Mapping[str, Path], task: Task, _: None, row: Row) -> Answers:
    if task.name not in paths:
        raise NotApplicableError(f"there is no {answer_tables.ANSWERS}")
    with files.naming(paths[task.name]):
        answers, errors = answer_tables.read(paths[task.name], task)
    more = f" (and {len(errors) - 1} more rows)" * (len(errors) > 1)
    row.errors += [f"{paths[task.name]}: {error}{more}" for error in errors[:1]]
    return answers


def _matches(patterns: list[str], task: str) -> list[str]:
    """The methods that some patterns stand for on a task."""
    names: list[str] = []
    for name in (pattern.replace("{task}", task) for pattern in patterns):
        file, colon, function = name.rpartition(":") if ".py:" in name else (name, "", "")
        paths = [file] if os.path.exists(file) else sorted(glob.glob(file))
        found = [path + colon + function for path in paths if _is_a_method(path)]
        names += [name] if name in BASELINES or run_files.is_shipped(name) else found
    return names


def _is_a_method(path: str) -> bool:
    return os.path.isdir(path) or path.endswith((".py", ".json"))


def _matching(patterns: list[str], task: Task, seed: None, row: Row) -> Any:
    """The schedulers of some patterns on a task. Several matches are training seeds."""
    names = _matches(patterns, task.name)
    if not names:
        raise NotApplicableError(f"nothing matches {' or '.join(patterns)}")
    if stored := _stored_entries(None, names[0]):
        if len(names) + len(stored) > 2:
            raise InputError(f"a pattern must match one stored method; name {names[0]} itself")
        row.self_reported = stored[0].row.self_reported
        return stored[0].player(task, None, row)
    groups = schedulers.grouped({row.name: names}, _options(task))
    group, *unfinished = groups.values()
    row.remarks += [f"leaves out {each[0].name}, which is unfinished" for each in unfinished]
    if os.path.isdir(names[0]) and len(schedulers.grouped(names, _options(task))) > len(groups):
        row.remarks.append(f"has runs on {task.name} that are not seeds of one setting")
    return _for_task(group, task, None, row)


def _options(task: Task) -> Options:
    return Options(task.power, features=features_of(task.scenario))


def _for_task(group: list[Entrant], task: Task, _: None, row: Row) -> list[Any]:
    """The schedulers of a method's training seeds, under a task's power rule."""
    made = []
    for entrant in group:
        _refuse_foresight(entrant)
        if callable(entrant.method) or isinstance(entrant.scheduler, UserScheduler):
            made.append(under_power(entrant.scheduler, task.power))
        else:
            made.append(schedulers.scheduler(entrant.method, _options(task)))
        own = BASELINES.get(entrant.method) if isinstance(entrant.method, str) else None
        if task.power == "given" and getattr(own or made[-1], "power", None) == "minimal":
            raise NotApplicableError("it plans with free powers, and those tasks have given power")
        if stopped := getattr(made[-1], "stopped", None):
            row.remarks.append(f"is unfinished: {stopped}")
    return made
