"""Writing a one-TTI task as tables of numbers, for methods in any language."""

import contextlib
import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from nomagym import suite
from nomagym.basics import files
from nomagym.basics.checks import InputError
from nomagym.device import LINKS, SLICES
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.problem import Problem
from nomagym.suite.tasks import Task
from nomagym.tti import TTI, request_names

CELLS, DEVICES, GAINS, RULES = "cells.csv", "devices.csv", "gains.csv", "README.txt"
_OF_A_CELL = ("subcarriers", "bandwidth_hz", "noise_w", "device_power_w", "bs_power_w")
_OF_LINKS = [f"{link}_{what}" for what in ("gain", "rate_bps") for link in LINKS]
_CELL_COLUMNS = ("problem", *_OF_A_CELL, "ceiling")
_DEVICE_COLUMNS = ("problem", "device", "slice", "strong", "weight", *_OF_LINKS, "p_plus_w")
_OF_A_PHYSICS = ("cluster_size", "residual")
_GAIN_COLUMNS = ("problem", "device", "link")


def require_ours(folder: Path, task: Task) -> None:
    """Refuse a folder in which writing a task would replace a file that is not a task's."""
    beginnings = {
        CELLS: ",".join(_CELL_COLUMNS),
        DEVICES: ",".join(_DEVICE_COLUMNS),
        GAINS: ",".join(_GAIN_COLUMNS),
        RULES: _text("task.txt").partition("{")[0],
    }
    if task.group != "cluster":
        del beginnings[GAINS]
    for name, beginning in beginnings.items():
        if (path := folder / name).exists():
            with path.open("rb") as file:
                if file.read(len(beginning)) != beginning.encode():
                    raise InputError(
                        f"--out would overwrite your own {path}; choose another folder"
                    )


def write_task(folder: Path, task: Task) -> None:
    """Write the test problems and the rules. Any answers in the folder stay as they are."""
    write_problems(folder, task, zip(task.problems(), task.ceilings, strict=True))
    objective = "the sum of the weights of the admitted devices."
    if task.utility:
        objective = _text("utility.txt").format(formula=task.utility)
    words = {"name": task.name, "suite": suite.VERSION, "difficulty": task.difficulty}
    words |= {"objective": objective, "power_rule": _text(f"{task.power}-power.txt")}
    rules = _text("cluster-task.txt" if task.group == "cluster" else "task.txt")
    files.write(folder / RULES, rules.format(**words) + "\n")


def write_problems(folder: Path, task: Task, problems: Iterable[tuple[Any, float]]) -> None:
    """Write the tables of some problems with their ceilings. Only one is held at a time."""
    of_a_physics = _OF_A_PHYSICS if task.group == "cluster" else ()
    with contextlib.ExitStack() as tables:
        write_cell = tables.enter_context(_table(folder / CELLS, (*_CELL_COLUMNS, *of_a_physics)))
        write_device = tables.enter_context(_table(folder / DEVICES, _DEVICE_COLUMNS))
        if of_a_physics:
            on_each = [f"gain_{place + 1}" for place in range(task.scenario.subcarriers)]
            write_gains = tables.enter_context(_table(folder / GAINS, (*_GAIN_COLUMNS, *on_each)))
        for number, (problem, ceiling) in enumerate(problems, 1):
            cell = [getattr(flat(problem), name) for name in _OF_A_CELL]
            physics = [getattr(problem.physics, name) for name in of_a_physics]
            write_cell([number, *cell, ceiling, *physics])
            for row in _device_rows(problem):
                write_device([number, *row])
            if of_a_physics:
                for row in _gain_rows(problem):
                    write_gains([number, *row])


def _device_rows(problem: TTI | ClusterTTI) -> Iterator[list[Any]]:
    tti, p_plus_w = flat(problem), {}
    if isinstance(problem, TTI):
        weak_downlinks = [r for r in Problem(tti, "given").requests if r.host and not r.uplink]
        p_plus_w = {request.device.id: request.power_w for request in weak_downlinks}
    for number, device in enumerate(tti.devices, 1):
        facts = [number, SLICES.index(device.slice) + 1, device.strong, tti.weight_of(device)]
        yield [*facts, *(getattr(device, name) for name in _OF_LINKS), p_plus_w.get(device.id)]


def _gain_rows(problem: ClusterTTI) -> Iterator[list[Any]]:
    numbers = {device.id: number for number, device in enumerate(problem.tti.devices, 1)}
    for (name, link), gains in zip(request_names(problem.tti), problem.gains.tolist(), strict=True):
        yield [numbers[name], LINKS.index(link) + 1, *gains]


@contextlib.contextmanager
def _table(path: Path, header: Sequence[str]) -> Iterator[Callable[[Sequence[Any]], None]]:
    """Yields a function that adds a row. With 17 digits, a reader gets exactly our numbers."""
    with files.replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        table = csv.writer(file)
        table.writerow(header)
        yield lambda row: table.writerow(
            "NaN" if value is None or math.isnan(value) else f"{value:.17g}" for value in row
        )


def _text(name: str) -> str:
    return files.read_text(suite.DATA / name).rstrip()
