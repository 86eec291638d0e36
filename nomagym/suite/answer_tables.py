"""Reading `answers.csv`, in which a method in any language answers a one-TTI task."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from nomagym.allocation import Grant
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.assignments import assignment_of, under_rule
from nomagym.device import LINKS
from nomagym.suite.problem_tables import CELLS
from nomagym.suite.result_files import Answers, stored_answers
from nomagym.suite.tasks import TASKS, Task
from nomagym.tables import sheet
from nomagym.tables.numbers import NumberReader, find_decimal_mark
from nomagym.tti import TTI
from nomagym.verification import verify

ANSWERS = "answers.csv"
_COLUMNS = ("problem", "device", "uplink_subcarrier", "downlink_subcarrier")
_FROM_ONE = "the numbers seem to count from 0, and must count from 1"

Line = tuple[int, list[Any]]  # a row's number in the file, and its four values


def task_folders(path: Path) -> dict[str, Path]:
    """By task, the folders in one that `nomagym tasks --out` wrote; or that one task's own."""
    path = path.parent if path.name == ANSWERS and path.is_file() else path
    folders = {name: path / name for name in TASKS} | {path.resolve().name: path}
    return {
        name: folder
        for name, folder in folders.items()
        if name in TASKS and TASKS[name].group != "timeline"
        if (folder / CELLS).exists() or (folder / ANSWERS).exists()
    }


def read(path: Path, task: Task) -> tuple[Answers, list[str]]:
    """The answers in a file, and the errors of the rows that belong to no problem."""
    ttis, errors = task.problems(), []
    by_problem: list[list[Line]] = [[] for _ in ttis]
    for row, values in _lines(path):
        try:
            by_problem[_counted("problem", values[0], len(ttis)) - 1].append((row, values))
        except InputError as error:
            errors.append(f"row {row}: {error}")
    answers: list[Any] = []
    for tti, lines in zip(ttis, by_problem, strict=True):
        try:
            answers.append(_assignment(tti, lines, task.power))
        except InputError as error:
            answers.append(str(error))
            if _FROM_ONE in answers[-1]:  # this explains the other failures too, so it goes first
                errors.append(answers[-1])
    return Answers([stored_answers(answers)]), errors


def _lines(path: Path) -> list[Line]:
    """The rows' numbers. An empty cell or NaN is 0, and a cell that is no number stays text."""
    table, numbers, rows = sheet.read_columns(path, _COLUMNS)
    cells = [cell for row in rows for cell in row]
    values = NumberReader(find_decimal_mark([cells]) or ".", table).read_all(cells)
    plain = np.nan_to_num(values, posinf=np.inf).tolist()
    read = [cell if np.isinf(value) else value for cell, value in zip(cells, plain, strict=True)]
    width = len(_COLUMNS)
    return [(row, read[i * width : (i + 1) * width]) for i, row in enumerate(numbers)]


def _counted(field: str, value: Any, most: int) -> int:
    if value == 0:
        raise InputError(f"{field} is 0 or empty; {_FROM_ONE}")
    return checks.integer(field, value, 1, most)


def _assignment(tti: TTI, lines: list[Line], power: str) -> Any:
    """One problem's verified assignment. An error names the rows that it is about."""
    grants: list[Grant] = []
    row_of: dict[str, int] = {}
    for row, (_, number, *subcarriers) in lines:
        try:
            device = tti.devices[_counted("device", number, len(tti.devices)) - 1]
            if row_of.setdefault(device.id, row) != row:
                raise InputError(f"device {number:g} is already in row {row_of[device.id]}")
            for link, given in zip(LINKS, subcarriers, strict=True):
                if subcarrier := checks.integer(f"{link}_subcarrier", given, 0, tti.subcarriers):
                    grants.append(Grant(device.id, link, subcarrier - 1, 0.0))
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
    try:
        violations = verify(tti, allocation := under_rule(tti, grants, power))
    except InputError as error:
        violations = [f"{error}; sub-carriers count from 1, and 0 means none"]
    if violations:
        raise InputError(_in_the_files_terms(violations[0], tti, grants, row_of))
    return assignment_of(tti, [allocation])


def _in_the_files_terms(text: str, tti: TTI, grants: list[Grant], row_of: dict[str, int]) -> str:
    """A violation with its rows, and with devices and sub-carriers counted from 1."""
    text = re.sub(r"; this is so close.*", "", text)  # advice on powers, which the file lacks
    if found := re.match(r"device '(.+?)'", text):
        number = [device.id for device in tti.devices].index(found[1]) + 1
        return f"row {row_of[found[1]]}: device {number}{text[found.end() :]}"
    if found := re.match(r"sub-carrier (\d+)", text):
        rows = ", ".join(str(row_of[g.device]) for g in grants if g.subcarrier == int(found[1]))
        return f"rows {rows}: sub-carrier {int(found[1]) + 1}{text[found.end() :]}"
    return f"rows {min(row_of.values())} to {max(row_of.values())}: {text}"
