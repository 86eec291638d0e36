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
from nomagym.problem import Problem
from nomagym.suite.tasks import Task
from nomagym.tti import TTI

CELLS, DEVICES, RULES = "cells.csv", "devices.csv", "README.txt"
_OF_A_CELL = ("subcarriers", "bandwidth_hz", "noise_w", "device_power_w", "bs_power_w")
_OF_LINKS = [f"{link}_{what}" for what in ("gain", "rate_bps") for link in LINKS]
_CELL_COLUMNS = ("problem", *_OF_A_CELL, "ceiling")
_DEVICE_COLUMNS = ("problem", "device", "slice", "strong", "weight", *_OF_LINKS, "p_plus_w")


def require_ours(folder: Path) -> None:
    """Refuse a folder in which writing a task would replace a file that is not a task's."""
    beginnings = {
        CELLS: ",".join(_CELL_COLUMNS),
        DEVICES: ",".join(_DEVICE_COLUMNS),
        RULES: _text("task.txt").partition("{")[0],
    }
    for name, beginning in beginnings.items():
        if (path := folder / name).exists():
            with path.open("rb") as file:
                if file.read(len(beginning)) != beginning.encode():
                    raise InputError(
                        f"--out would overwrite your own {path}; choose another folder"
                    )


def write_task(folder: Path, task: Task) -> None:
    """Write the test problems and the rules. Any answers in the folder stay as they are."""
    write_problems(folder, zip(task.problems(), task.ceilings, strict=True))
    objective = "the sum of the weights of the admitted devices."
    if task.utility:
        objective = _text("utility.txt").format(formula=task.utility)
    words = {"name": task.name, "suite": suite.VERSION, "difficulty": task.difficulty}
    words |= {"objective": objective, "power_rule": _text(f"{task.power}-power.txt")}
    files.write(folder / RULES, _text("task.txt").format(**words) + "\n")


def write_problems(folder: Path, problems: Iterable[tuple[TTI, float]]) -> None:
    """Write the tables of some problems with their ceilings. Only one is held at a time."""
    with (
        _table(folder / CELLS, _CELL_COLUMNS) as write_cell,
        _table(folder / DEVICES, _DEVICE_COLUMNS) as write_device,
    ):
        for number, (tti, ceiling) in enumerate(problems, 1):
            write_cell([number, *(getattr(tti, name) for name in _OF_A_CELL), ceiling])
            for row in _device_rows(tti):
                write_device([number, *row])


def _device_rows(tti: TTI) -> Iterator[list[Any]]:
    weak_downlinks = [r for r in Problem(tti, "given").requests if r.host and not r.uplink]
    p_plus_w = {request.device.id: request.power_w for request in weak_downlinks}
    for number, device in enumerate(tti.devices, 1):
        facts = [number, SLICES.index(device.slice) + 1, device.strong, tti.weight_of(device)]
        yield [*facts, *(getattr(device, name) for name in _OF_LINKS), p_plus_w.get(device.id)]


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
