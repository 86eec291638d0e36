"""List the suite's tasks, or write their problems as tables for any other language."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nomagym import TASKS, InputError, Task
from nomagym.basics import checks
from nomagym.suite import problem_tables, tasks
from nomagym.views import text
from nomagym_cli import options

_SOLVED = 200  # training problems that get a ceiling, since each takes a solver


def add_arguments(parser: ArgumentParser) -> None:
    options.add_tasks(parser)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="write a folder for each task")
    text = "also write N problems that are not test problems"
    parser.add_argument("--training", type=int, default=0, metavar="N", help=text)


def run(arguments: Namespace) -> None:
    chosen = [tasks.ALL_TASKS[name] for name in tasks.chosen(arguments.tasks or TASKS)]
    count = checks.integer("--training", arguments.training, 0, 100_000)
    if arguments.out is None:
        if count:
            raise InputError("--training needs --out FOLDER")
        rows = [[task.name, task.group, task.difficulty] for task in chosen]
        print(text.table([["task", "group", "what makes it hard"], *rows], left=3))
        if not arguments.tasks:
            print("\nFor the tasks under another physics, add --tasks cluster.")
        return
    if not (chosen := [task for task in chosen if task.group != "timeline"]):
        raise InputError("--out is for the tasks of one TTI; a timeline is played in Python")
    for task in chosen:
        problem_tables.require_ours(arguments.out / task.name, task)
        if count:
            problem_tables.require_ours(arguments.out / task.name / "training", task)
    for task in chosen:
        folder = arguments.out / task.name
        problem_tables.write_task(folder, task)
        if count:
            problem_tables.write_problems(
                folder / "training", task, _training_problems(task, count)
            )
        print(text.printable(f"wrote {folder}"), flush=True)


def _training_problems(task: Task, count: int) -> Iterator[tuple[Any, float]]:
    """Each problem with its ceiling, as it is drawn. Their small seeds are far from the test's."""
    import baselines

    scenario, solver = task.scenario, task.kind.yardsticks[task.power]
    for seed in range(count):
        tti = scenario.sample(seed)
        yield tti, baselines.solve(tti, solver).objective if seed < _SOLVED else math.nan
