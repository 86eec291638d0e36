"""Writing a one-TTI task as tables of numbers, for methods in any language."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nomagym import suite
from nomagym.basics import files
from nomagym.device import LINKS, SLICES
from nomagym.problem import Problem
from nomagym.suite.tasks import Task
from nomagym.tti import TTI

CELLS, DEVICES = "cells.csv", "devices.csv"
_OF_A_CELL = ("subcarriers", "bandwidth_hz", "noise_w", "device_power_w", "bs_power_w")
_OF_LINKS = [f"{link}_{what}" for what in ("gain", "rate_bps") for link in LINKS]


def write_task(folder: Path, task: Task) -> None:
    """Write the test problems and the rules. Any answers in the folder stay as they are."""
    write_problems(folder, task.problems(), task.ceilings)
    objective = "the sum of the weights of the admitted devices."
    if task.utility:
        objective = _text("utility.txt").format(formula=task.utility)
    words = {"name": task.name, "suite": suite.VERSION, "difficulty": task.difficulty}
    words |= {"objective": objective, "power_rule": _text(f"{task.power}-power.txt")}
    files.write(folder / "README.txt", _text("task.txt").format(**words) + "\n")


def write_problems(folder: Path, ttis: Sequence[TTI], ceilings: Sequence[float]) -> None:
    """Write the two tables."""
    cells = [
        [number, *(getattr(tti, name) for name in _OF_A_CELL), ceiling]
        for number, (tti, ceiling) in enumerate(zip(ttis, ceilings, strict=True), 1)
    ]
    _write(folder / CELLS, ["problem", *_OF_A_CELL, "ceiling"], cells)
    devices = [[number, *row] for number, tti in enumerate(ttis, 1) for row in _device_rows(tti)]
    header = ["problem", "device", "slice", "strong", "weight", *_OF_LINKS, "p_plus_w"]
    _write(folder / DEVICES, header, devices)


def _device_rows(tti: TTI) -> Iterator[list[Any]]:
    weak_downlinks = [r for r in Problem(tti, "given").requests if r.host and not r.uplink]
    p_plus_w = {request.device.id: request.power_w for request in weak_downlinks}
    for number, device in enumerate(tti.devices, 1):
        facts = [number, SLICES.index(device.slice) + 1, device.strong, tti.weight_of(device)]
        yield [*facts, *(getattr(device, name) for name in _OF_LINKS), p_plus_w.get(device.id)]


def _write(path: Path, header: list[str], rows: list[list[Any]]) -> None:
    """With 17 digits, a reader gets exactly our numbers."""
    texts = [["NaN" if x is None or math.isnan(x) else f"{x:.17g}" for x in row] for row in rows]
    files.write_csv(path, [header, *texts])


def _text(name: str) -> str:
    return files.read_text(suite.DATA / name).rstrip()
