"""Methods whose answers are in files: results, and folders of tables."""

import os
from dataclasses import replace
from pathlib import Path

from agents.methods.method import Method, Players
from agents.methods.players import AnswerTable, Recording
from nomagym import TASKS, InputError
from nomagym.suite import answer_tables, result_files
from nomagym.suite.answer_tables import ANSWERS as ANSWERS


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
            Recording(Path(name), answers, held.time, seed)
            for answers, seed in zip(held.seeds, seeds, strict=True)
        )
    return Method(
        stored.name,
        name,
        by_task=by_task,
        elsewhere="its file does not have that task",
        is_stored=True,
        self_reported=True,
        budget=stored.budget,
    )


def _of_tables(name: str, label: str, folders: dict[str, Path]) -> Method:
    by_task = {}
    for task, folder in folders.items():
        if (path := folder / ANSWERS).exists():
            by_task[task] = (AnswerTable(path, TASKS[task]),)
    if not by_task:
        raise InputError(f"{name}: no task's folder has an {ANSWERS} yet")
    elsewhere = f"there is no {ANSWERS}"
    return Method(label, name, by_task=by_task, elsewhere=elsewhere, is_stored=True)
