"""Any schedulers on the same TTIs or timelines."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.outcome import Outcome, measure
from nomagym.comparison.results import Comparison
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI

_TTIS_A_TASK = 5


def evaluate(
    schedulers: Mapping[str, Any],
    ttis: Sequence[TTI] | Sequence[Timeline],
    *,
    optimum: str,
    title: str = "",
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run, time and verify every scheduler on every TTI, or on every timeline.

    A list of schedulers under one name stands for the training seeds of one agent. Shares are
    measured against the one named `optimum`, which for timelines may be `baselines.bound`.
    """
    from tqdm import tqdm

    from nomagym.basics import parallel

    groups = {name: [s] if callable(s) else list(s) for name, s in schedulers.items()}
    checks.choice("optimum", optimum, groups)
    if not ttis or not all(groups.values()):
        raise InputError("there must be at least one TTI, and one scheduler under each name")
    traffic = isinstance(ttis[0], Timeline)
    if not all(isinstance(problem, Timeline if traffic else TTI) for problem in ttis):
        raise InputError("ttis must hold only TTIs, or only timelines")
    flat = [scheduler for group in groups.values() for scheduler in group]
    size, unit = (1, " timelines") if traffic else (_TTIS_A_TASK, " TTIs")
    tasks = [ttis[i : i + size] for i in range(0, len(ttis), size)]
    results = {}
    finished = parallel.run(partial(_measure_all, flat), tasks, workers, ray)
    quiet = not (progress and sys.stderr.isatty())
    with (
        contextlib.closing(finished),
        tqdm(desc="comparing", total=len(ttis), unit=unit, disable=quiet, leave=False) as bar,
    ):
        for index, result in finished:
            results[index] = result
            bar.update(len(result))
    by_scheduler = zip(*(row for index in sorted(results) for row in results[index]), strict=True)
    outcomes = {name: [list(next(by_scheduler)) for _ in group] for name, group in groups.items()}
    remarks = {name: getattr(group[0], "remark", None) for name, group in groups.items()}
    said = tuple(f"{name} {text}." for name, text in remarks.items() if isinstance(text, str))
    return Comparison(title, optimum, outcomes, traffic, said)


def _measure_all(schedulers: Sequence[Any], problems: Sequence[Any]) -> list[list[Outcome]]:
    by_scheduler = [[measure(scheduler, each) for each in problems] for scheduler in schedulers]
    return [list(row) for row in zip(*by_scheduler, strict=True)]
