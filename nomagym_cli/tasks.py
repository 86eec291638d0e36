"""List the suite's tasks, or write their problems as tables for any other language."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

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
    chosen = [TASKS[name] for name in tasks.chosen(arguments.tasks or TASKS)]
    count = checks.integer("--training", arguments.training, 0, 100_000)
    if arguments.out is None:
        if count:
            raise InputError("--training needs --out FOLDER")
        rows = [[task.name, task.group, task.difficulty] for task in chosen]
        print(text.table([["task", "group", "what makes it hard"], *rows], left=3))
        return
    if not (chosen := [task for task in chosen if task.group != "timeline"]):
        raise InputError("--out is for the tasks of one TTI; a timeline is played in Python")
    for task in chosen:
        problem_tables.write_task(arguments.out / task.name, task)
        if count:
            _write_training(arguments.out / task.name / "training", task, count)
        print(f"wrote {arguments.out / task.name}", flush=True)


def _write_training(folder: Path, task: Task, count: int) -> None:
    import baselines

    ttis = task.scenario.held_out(range(count), count)  # small seeds, far from the test's
    solver = baselines.CEILING[task.power]
    ceilings = [baselines.solve(tti, solver).objective for tti in ttis[:_SOLVED]]
    problem_tables.write_problems(folder, ttis, ceilings + [math.nan] * (count - len(ceilings)))
