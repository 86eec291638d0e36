"""Any schedulers on the same TTIs."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial

from nomagym.allocation import Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.outcome import Outcome, measure
from nomagym.comparison.results import Comparison
from nomagym.tti import TTI

_TTIS_A_TASK = 5


def evaluate(
    schedulers: Mapping[str, Scheduler | Sequence[Scheduler]],
    ttis: Sequence[TTI],
    *,
    optimum: str,
    title: str = "",
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run, time and verify every scheduler on every TTI.

    A list of schedulers under one name stands for the training seeds of one agent.
    Shares are measured against the scheduler named `optimum`.
    """
    from tqdm import tqdm

    from nomagym.basics import parallel

    groups = {name: [s] if callable(s) else list(s) for name, s in schedulers.items()}
    checks.choice("optimum", optimum, groups)
    if not ttis or not all(groups.values()):
        raise InputError("there must be at least one TTI, and one scheduler under each name")
    flat = [scheduler for group in groups.values() for scheduler in group]
    tasks = [ttis[i : i + _TTIS_A_TASK] for i in range(0, len(ttis), _TTIS_A_TASK)]
    results = {}
    finished = parallel.run(partial(_measure_all, flat), tasks, workers, ray)
    quiet = not (progress and sys.stderr.isatty())
    with tqdm(desc="comparing", total=len(ttis), unit=" TTIs", disable=quiet, leave=False) as bar:
        for index, result in finished:
            results[index] = result
            bar.update(len(result))
    by_scheduler = zip(*(row for index in sorted(results) for row in results[index]), strict=True)
    outcomes = {name: [list(next(by_scheduler)) for _ in group] for name, group in groups.items()}
    return Comparison(title, optimum, outcomes)


def _measure_all(schedulers: Sequence[Scheduler], ttis: Sequence[TTI]) -> list[list[Outcome]]:
    by_scheduler = [[measure(scheduler, tti) for tti in ttis] for scheduler in schedulers]
    return [list(row) for row in zip(*by_scheduler, strict=True)]
