"""Any schedulers on the same TTIs or timelines."""

import contextlib
import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.outcome import Outcome, measure, require_scheduler
from nomagym.comparison.results import Comparison
from nomagym.sources import Sampled
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI

_TTIS_A_TASK = 5

Problems = Sequence[TTI] | Sequence[Timeline]


def evaluate(
    schedulers: Mapping[str, Any],
    ttis: Problems,
    *,
    optimum: str,
    title: str = "",
    seed: int = 0,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run, time and verify every scheduler on every TTI, or on every timeline.

    A list of schedulers under one name stands for the training seeds of one agent. Shares are
    measured against the one named `optimum`, which for timelines may be `baselines.bound`.
    The global generators of Python, NumPy and torch follow from `seed` on each problem.
    """
    trial = Trial(schedulers, ttis, optimum, title, seed)
    with progress_bar("comparing", [trial], progress) as advance:
        return trial.run(workers, ray, advance)


class Trial:
    """A comparison that has been checked, and is still to run."""

    def __init__(
        self, schedulers: Mapping[str, Any], problems: Problems, optimum: str, title: str, seed: int
    ) -> None:
        self._groups = {name: _group(name, given) for name, given in schedulers.items()}
        self._optimum = checks.choice("optimum", optimum, self._groups)
        self._title, self._seed = title, checks.integer("seed", seed, 0)
        if not problems or not all(self._groups.values()):
            raise InputError("there must be at least one TTI, and one scheduler under each name")
        self.problems, self.traffic = problems, isinstance(problems[0], Timeline)
        kind = Timeline if self.traffic else TTI
        if not (isinstance(problems, Sampled) or all(isinstance(p, kind) for p in problems)):
            raise InputError("ttis must hold only TTIs, or only timelines")
        remarks = {name: getattr(group[0], "remark", None) for name, group in self._groups.items()}
        self.remarks = [
            f"{name} {text}." for name, text in remarks.items() if isinstance(text, str)
        ]

    def run(self, workers: int, ray: str | None, advance: Callable[[int], Any]) -> Comparison:
        """`advance` hears of the problems that are done."""
        from nomagym.basics import parallel

        groups, problems, results = self._groups, self.problems, {}
        size, lazy = 1 if self.traffic else _TTIS_A_TASK, isinstance(problems, Sampled)
        spans = [range(len(problems))[i : i + size] for i in range(0, len(problems), size)]
        # A source goes to each worker once, and a problem at hand only to the one that needs it.
        tasks = [(span, {} if lazy else {i: problems[i] for i in span}) for span in spans]
        flat = [scheduler for group in groups.values() for scheduler in group]
        work = partial(_measure_all, flat, problems if lazy else (), self._seed)
        with contextlib.closing(parallel.run(work, tasks, workers, ray)) as finished:
            for index, result in finished:
                results[index] = result
                advance(len(result))
        columns = zip(*(row for index in sorted(results) for row in results[index]), strict=True)
        outcomes = {name: [list(next(columns)) for _ in group] for name, group in groups.items()}
        return Comparison(self._title, self._optimum, outcomes, self.traffic, tuple(self.remarks))


@contextlib.contextmanager
def progress_bar(
    what: str, trials: Sequence[Trial], wanted: bool
) -> Iterator[Callable[[int], Any]]:
    """One bar for all the trials' problems. Yields the function that advances it."""
    from tqdm import tqdm

    total = sum(len(trial.problems) for trial in trials)
    unit = " timelines" if trials[0].traffic else " TTIs"
    quiet = not (wanted and sys.stderr.isatty())
    with tqdm(desc=what, total=total, unit=unit, disable=quiet, leave=False) as bar:
        yield bar.update


def _group(name: str, given: Any) -> list[Any]:
    several = not callable(given) and not isinstance(given, str) and hasattr(given, "__iter__")
    return [require_scheduler(name, each) for each in (given if several else [given])]


def _measure_all(
    schedulers: Sequence[Any], sampled: Sequence[Any], seed: int, task: tuple[range, dict[int, Any]]
) -> list[list[Outcome]]:
    span, given = task
    problems = given or {index: sampled[index] for index in span}
    rows: dict[int, list[Outcome]] = {index: [] for index in span}
    with _global_generators() as reseed:
        for scheduler in schedulers:
            for index, problem in problems.items():
                reseed(int(np.random.SeedSequence([seed, index]).generate_state(1)[0]))
                rows[index].append(measure(scheduler, problem))
    return list(rows.values())


@contextlib.contextmanager
def _global_generators() -> Iterator[Callable[[int], None]]:
    """Yield a function that seeds them, so that no score depends on the workers. Then undo that."""
    owners: list[tuple[Any, Any, Any]] = [
        (random.seed, random.setstate, random.getstate()),
        (np.random.seed, np.random.set_state, np.random.get_state()),  # noqa: NPY002
    ]
    if torch := sys.modules.get("torch"):
        cpu = torch.default_generator
        owners.append((cpu.manual_seed, cpu.set_state, cpu.get_state()))

    def reseed(seed: int) -> None:
        for sow, _, _ in owners:
            sow(seed)

    try:
        yield reseed
    finally:
        for _, restore, state in owners:
            restore(state)
