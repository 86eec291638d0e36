"""Methods whose answers are in files: results, and folders of tables."""

import os
from dataclasses import replace
from pathlib import Path

from agents.methods.method import Method, Players
from agents.methods.players import AnswerTable, Recording
from nomagym import InputError
from nomagym.suite import answer_tables, result_files
from nomagym.suite.answer_tables import ANSWERS as ANSWERS
from nomagym.suite.tasks import ALL_TASKS


def methods_in(name: str, label: str | None) -> list[Method]:
    """The methods of a result file, or the one of a folder of answers; or else none."""
    if name.lower().endswith(".json") and not os.path.isdir(name):
        found = result_files.read_methods(Path(name))
        methods = [_of_a_result(name, each) for each in found]
        if label and len(methods) == 1:
            return [replace(methods[0], label=label)]
        if label:
            return [replace(method, label=f"{label}: {method.label}") for method in methods]
        return methods
    if folders := answer_tables.task_folders(Path(name)):
        return [_of_tables(name, label or name, folders)]
    return []


def _of_a_result(name: str, stored: result_files.StoredMethod) -> Method:
    by_task: dict[str, Players | str] = {}
    for task, held in stored.tasks.items():
        if isinstance(held, str):
            by_task[task] = held
            continue
        seeds = stored.budget.seeds if stored.budget else [None] * len(held.seeds)
        by_task[task] = tuple(
            Recording(Path(name), held, index, seed, stored.shares.get(task))
            for index, seed in enumerate(seeds)
        )
    return Method(
        stored.name,
        name,
        by_task=by_task,
        elsewhere="its file does not have that task",
        is_stored=True,
        self_reported=True,
        budget=stored.budget,
        validation=stored.validation,
    )


def can_merge(one: Method, other: Method) -> bool:
    """Whether two stored results are jobs of one method, with no task or trial in common."""
    if not (one.self_reported and other.self_reported and one.label == other.label):
        return False
    steps = [method.budget and method.budget.steps for method in (one, other)]
    is_alike = steps[0] == steps[1] and one.validation == other.validation
    return is_alike and _jobs(one).isdisjoint(_jobs(other))


def _jobs(method: Method) -> set[tuple[str, int | None]]:
    scored = {task: held for task, held in method.by_task.items() if not isinstance(held, str)}
    return {(task, player.seed) for task, players in scored.items() for player in players}


def merged(methods: list[Method]) -> Method:
    """One method of several that `can_merge`. A learner needs every seed on each of its tasks."""
    first = methods[0]
    if len(methods) == 1:
        return first
    seeds = sorted({seed for method in methods if method.budget for seed in method.budget.seeds})
    by_task: dict[str, Players | str] = {}
    for task in {task for method in methods for task in method.by_task}:
        held = [method.by_task[task] for method in methods if task in method.by_task]
        players = [player for each in held if not isinstance(each, str) for player in each]
        missing = sorted(set(seeds) - {player.seed for player in players})
        if not players:
            by_task[task] = held[0]
        elif missing:
            by_task[task] = f"no file has its seeds {missing} there"
        else:
            by_task[task] = tuple(sorted(players, key=lambda player: player.seed or 0))
    return replace(
        first,
        words=" + ".join(method.words for method in methods),
        by_task=by_task,
        elsewhere="its files do not have that task",
        budget=first.budget and first.budget._replace(seeds=tuple(seeds)),
    )


def _of_tables(name: str, label: str, folders: dict[str, Path]) -> Method:
    by_task = {}
    for task, folder in folders.items():
        if (path := folder / ANSWERS).exists():
            by_task[task] = (AnswerTable(path, ALL_TASKS[task]),)
    if not by_task:
        raise InputError(f"{name}: no task's folder has an {ANSWERS} yet")
    elsewhere = f"there is no {ANSWERS}"
    return Method(label, name, by_task=by_task, elsewhere=elsewhere, is_stored=True)
