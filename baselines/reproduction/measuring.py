"""Runs the points of the panels, and keeps each on disk so that an interrupted run can go on."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from baselines.reproduction import schemes
from baselines.reproduction.sweeps import Panel, Point
from nomagym import InputError
from nomagym.basics import checks, files, parallel, seeds
from nomagym.basics.arrays import Floats
from nomagym.comparison import outcome

FORMAT = 1
# The release since which every scheme has decided as it does now. It is part of a stored point's
# name, so raise it only when those points must be measured again.
_SCHEMES_SINCE = "0.1.0"
METRICS = ("devices", "pairs", "objective", "devices_a")

Values = dict[str, Floats]  # by metric, a value for each TTI
Results = dict[Point, Values]


def _run(task: tuple[Point, int]) -> dict[str, list[Any]]:
    (scenario, method), ttis = task
    rows = []
    for tti in scenario.held_out(seeds.TEST, ttis):
        result = outcome.measure(partial(schemes.solve, method), tti)
        if result.failure:
            raise RuntimeError(f"{method} failed: {result.failure}")
        rows.append((sum(result.admitted), result.pairs, result.objective, result.admitted[0]))
    return dict(zip(METRICS, map(list, zip(*rows, strict=True)), strict=True))


def _identity(point: Point, ttis: int) -> dict[str, Any]:
    scenario = point.scenario.to_dict()
    return {
        "nomagym": _SCHEMES_SINCE,
        "method": point.method,
        "ttis": ttis,
        "scenario": scenario,
    }


def _path(folder: Path, point: Point, ttis: int) -> Path:
    digest = hashlib.sha256(json.dumps(_identity(point, ttis)).encode()).hexdigest()
    return folder / f"{point.method}-{digest[:16]}.json"


def read_point(path: Path) -> Values:
    """The values of a stored point."""
    with files.naming(path):
        stored = checks.versioned("point", files.read_json(path), FORMAT)
        values = checks.record("values", stored.get("values"), METRICS)
        columns = {name: checks.listed(name, values[name]) for name in METRICS}
        if any(len(column) != stored.get("ttis") for column in columns.values()):
            raise InputError("values are missing; delete this file to measure them again")
        return {m: np.array([checks.number(m, x, 0, 1e9) for x in columns[m]]) for m in METRICS}


def measure(
    panels: Sequence[Panel], ttis: int, folder: Path, workers: int, ray: str | None, progress: bool
) -> Results:
    """Every point's values. All points use the same seeds, so all schemes see the same TTIs."""
    points = (point for panel in panels for curve in panel.curves.values() for point in curve)
    paths = {point: _path(folder, point, ttis) for point in points}
    missing = [point for point, path in paths.items() if not path.exists()]
    finished = parallel.run(_run, [(point, ttis) for point in missing], workers, ray)
    done = len(paths) - len(missing)
    with contextlib.closing(finished):
        for index, values in tqdm(
            finished, "reproducing", len(paths), initial=done, unit=" points", disable=not progress
        ):
            record = {"format": FORMAT, **_identity(missing[index], ttis), "values": values}
            files.write_json(paths[missing[index]], record)
    return {point: read_point(path) for point, path in paths.items()}
