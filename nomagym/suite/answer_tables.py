"""Reading `answers.csv`, in which a method in any language answers a one-TTI task."""

from pathlib import Path
from typing import Any

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.assignments import Assignment, StoredAnswers
from nomagym.device import LINKS
from nomagym.physics.problem import flat
from nomagym.suite import answer_rows
from nomagym.suite.problem_tables import CELLS
from nomagym.suite.tasks import ALL_TASKS, Task
from nomagym.tti import TTI

ANSWERS = "answers.csv"
_FROM_ONE = "the numbers seem to count from 0, and must count from 1"


def task_folders(path: Path) -> dict[str, Path]:
    """By task, the folders in one that `nomagym tasks --out` wrote; or that one task's own."""
    path = path.parent if path.name == ANSWERS and path.is_file() else path
    folders = {name: path / name for name in ALL_TASKS} | {path.resolve().name: path}
    return {
        name: folder
        for name, folder in folders.items()
        if name in ALL_TASKS and ALL_TASKS[name].group != "timeline"
        if (folder / CELLS).exists() or (folder / ANSWERS).exists()
    }


def read(path: Path, task: Task) -> tuple[StoredAnswers, list[str]]:
    """The answers in a file, and the errors of the rows that belong to no problem.

    Whether an answer is feasible is seen when it is played.
    """
    ttis, errors = list(map(flat, task.problems())), []
    by_problem: list[answer_rows.Rows] = [{} for _ in ttis]
    for row, values in answer_rows.read(path).items():
        try:
            by_problem[_counted("problem", values[0], len(ttis)) - 1][row] = values
        except InputError as error:
            errors.append(f"row {row}: {error}")
    answers: list[Assignment | str] = []
    lines: list[list[int]] = []
    for tti, rows in zip(ttis, by_problem, strict=True):
        try:
            assignment, own_lines = _assignment(tti, rows)
        except InputError as error:
            answers.append(str(error))
            lines.append([])
            if _FROM_ONE in str(error):  # this explains the other failures too, so it goes first
                errors.append(str(error))
        else:
            answers.append(assignment)
            lines.append(own_lines)
    return StoredAnswers(answers, lines), errors


def _counted(field: str, value: Any, most: int) -> int:
    if value == 0:
        raise InputError(f"{field} is 0 or empty; {_FROM_ONE}")
    return checks.integer(field, value, 1, most)


def _assignment(tti: TTI, rows: answer_rows.Rows) -> tuple[Assignment, list[int]]:
    """One problem's assignment, and the row that each of its grants is from."""
    assignment, lines = [], []
    row_of: dict[int, int] = {}
    for row, (_, number, *subcarriers) in rows.items():
        try:
            device = _counted("device", number, len(tti.devices))
            if row_of.setdefault(device, row) != row:
                raise InputError(f"device {device} is already in row {row_of[device]}")
            for link, given in enumerate(subcarriers):
                subcarrier = checks.integer(f"{LINKS[link]}_subcarrier", given, 0, tti.subcarriers)
                if subcarrier:
                    assignment.append([1, device, link + 1, subcarrier])
                    lines.append(row)
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
    return assignment, lines
