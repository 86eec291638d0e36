"""`evaluate`: running any schedulers on the same TTIs or timelines, here or on several workers."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from nomagym.basics import checks, generators
from nomagym.basics.checks import InputError
from nomagym.comparison import reach
from nomagym.comparison.intervals import Floats
from nomagym.comparison.outcome import Outcome, measure, require_scheduler
from nomagym.comparison.results import Comparison
from nomagym.device import SLICES
from nomagym.kinds import features_of, with_features
from nomagym.sources import LazyProblems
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
    """Run, time and verify schedulers on problems of your own choice.

    Args:
        schedulers: by name, a function from a TTI to an allocation. A list of them stands for the
            training seeds of one agent. For timelines, one may be `baselines.bound`.
        ttis: the TTIs, or the timelines.
        optimum: the name of the scheduler that shares are measured against.
        title: the table's heading.
        seed: the global generators of Python, NumPy and torch follow from it on each problem.
        workers: the number of processes.
        ray: in place of those, a Ray cluster: `"HOST:PORT"`, `"auto"` or `"local"`.
        progress: whether to show a progress bar.

    Returns:
        The comparison.

    Example:
        >>> schedulers = {"mine": lambda tti: baselines.solve(tti, "greedy")}
        >>> schedulers["best"] = lambda tti: baselines.solve(tti, "ilp")
        >>> ttis = [nomagym.Scenario().sample(seed) for seed in range(3)]
        >>> comparison = nomagym.evaluate(schedulers, ttis, optimum="best")
    """
    trial = PlannedComparison(schedulers, ttis, optimum, title, seed)
    with progress_bar("comparing", [trial], progress) as advance:
        return trial.run(workers, ray, advance)


class PlannedComparison:
    """A comparison that has been checked, and is still to run."""

    def __init__(
        self, schedulers: Mapping[str, Any], problems: Problems, optimum: str, title: str, seed: int
    ) -> None:
        self._groups = {name: _group(name, given) for name, given in schedulers.items()}
        self._optimum = checks.choice("optimum", optimum, self._groups)
        self._title, self._seed = title, checks.integer("seed", seed, 0)
        if not problems or not all(self._groups.values()):
            raise InputError("there must be at least one TTI, and one scheduler under each name")
        at_hand = [problems[0]] if isinstance(problems, LazyProblems) else problems
        if not any(all(isinstance(p, one) for p in at_hand) for one in (TTI, Timeline)):
            raise InputError("ttis must hold only TTIs, or only timelines")
        self.problems, self.features = problems, frozenset().union(*map(features_of, at_hand))
        self.kind = with_features(self.features)
        self.options: tuple[str, ...] = (f"seed={seed}",) if seed else ()
        self.remarks = [
            f"{name} {text}."
            for name, group in self._groups.items()
            for text in dict.fromkeys(_remark_of(scheduler) for scheduler in group)
            if text
        ]

    def run(self, workers: int, ray: str | None, advance: Callable[[int], Any]) -> Comparison:
        """Run it. `advance` is called with the number of problems each time some are done."""
        from nomagym.basics import parallel

        groups, problems = self._groups, self.problems
        results = {}
        counted = np.zeros((2, len(SLICES)))
        size, lazy = 1 if self.kind.over_time else _TTIS_A_TASK, isinstance(problems, LazyProblems)
        spans = [range(len(problems))[i : i + size] for i in range(0, len(problems), size)]
        # A source goes to each worker once, and a problem at hand only to the one that needs it.
        tasks = [(span, {} if lazy else {i: problems[i] for i in span}) for span in spans]
        flat = [scheduler for group in groups.values() for scheduler in group]
        work = partial(_measure_all, flat, problems if lazy else (), self._seed)
        with contextlib.closing(parallel.run(work, tasks, workers, ray)) as finished:
            for index, (result, own_counts) in finished:
                results[index] = result
                counted += own_counts
                advance(len(result))
        columns = zip(*(row for index in sorted(results) for row in results[index]), strict=True)
        outcomes = {name: [list(next(columns)) for _ in group] for name, group in groups.items()}
        return Comparison(
            self._title,
            self._optimum,
            outcomes,
            self.kind.over_time,
            (*self.remarks, *reach.remarks(counted)),
            self.options,
            self.features,
        )


@contextlib.contextmanager
def progress_bar(
    what: str, trials: Sequence[PlannedComparison], wanted: bool
) -> Iterator[Callable[[int], Any]]:
    """One bar for all the trials' problems. Yields the function that advances it."""
    from tqdm import tqdm

    total = sum(len(trial.problems) for trial in trials)
    unit = f" {trials[0].kind.words['problem']}s"
    quiet = not (wanted and sys.stderr.isatty())
    with tqdm(desc=what, total=total, unit=unit, disable=quiet, leave=False) as bar:
        yield bar.update


def _group(name: str, given: Any) -> list[Any]:
    several = not callable(given) and not isinstance(given, str) and hasattr(given, "__iter__")
    return [require_scheduler(name, each) for each in (given if several else [given])]


def _remark_of(scheduler: Any) -> str:
    remark = getattr(scheduler, "remark", None)
    return remark if isinstance(remark, str) else ""


def _measure_all(
    schedulers: Sequence[Any], sampled: Sequence[Any], seed: int, task: tuple[range, dict[int, Any]]
) -> tuple[list[list[Outcome]], Floats]:
    """The outcomes of a task's problems, and the sum of what `reach.count` gives for them."""
    span, given = task
    problems = given or {index: sampled[index] for index in span}
    rows: dict[int, list[Outcome]] = {index: [] for index in span}
    for scheduler in schedulers:
        for index, problem in problems.items():
            with generators.seeded(seed, index):  # so that no score depends on the workers
                rows[index].append(measure(scheduler, problem))
    return list(rows.values()), np.sum([reach.count(each) for each in problems.values()], 0)
