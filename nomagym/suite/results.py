"""What a method achieved on the suite's tasks, and the statistics of that."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.comparison.intervals import Estimate, estimate
from nomagym.suite.tasks import BUDGET, GROUPS, TASKS, stored


class Budget(NamedTuple):
    """A learner's steps in each trial, and the seeds of its trials."""

    steps: int
    seeds: tuple[int, ...]


STANDARD = Budget(65_536, (0, 1, 2, 3, 4))


class Result(NamedTuple):
    """One method on one task.

    Attributes:
        objectives: by training seed and problem. A problem with no valid answer has 0.
        answers: likewise, the assignment; or as text, why there is no valid one.
        time: the median time of a decision over that of `priced`, if it is known.
    """

    objectives: list[list[float]]
    answers: Sequence[list[Any]] = ()
    time: float | None = None

    def failures(self) -> list[str]:
        """For each problem without a valid answer, its number from 1 and the cause."""
        numbered = (each for run in self.answers for each in enumerate(run, 1))
        return [f"problem {number}: {why}" for number, why in numbered if isinstance(why, str)]


@dataclass
class Row:
    """One method on several tasks.

    Attributes:
        results: by task, its result; or as text, why it has none.
        budget: only for a learner.
        self_reported: whether it is from a result file, whose times cannot be checked.
        errors: what went wrong, besides the failures on single problems.
        remarks: what a reader must know about the method.
        methods: only for one of our references: by task, the name of its method.
    """

    name: str
    results: dict[str, Result | str] = field(default_factory=dict)
    budget: Budget | None = None
    self_reported: bool = False
    errors: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    methods: dict[str, str] = field(default_factory=dict)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The groups that it can have a score for."""
        return BUDGET if self.budget else GROUPS

    @property
    def played(self) -> dict[str, Result]:
        """The results of the tasks on which it has a score."""
        return {task: each for task, each in self.results.items() if isinstance(each, Result)}

    def has(self, tasks: Sequence[str]) -> bool:
        """Whether it has a score on all these tasks. The methods below need that."""
        return self.played.keys() >= set(tasks)

    def share(self, tasks: Sequence[str]) -> Estimate:
        """The mean over the tasks of its total objective over the ceilings' total."""
        mean, errors = self._mean_and_errors(tasks)
        return estimate(mean, *errors).within(0, 1)

    def lead(self, other: "Row", tasks: Sequence[str]) -> Estimate:
        """Its share less another's, paired problem by problem."""
        mean, errors = self._mean_and_errors(tasks)
        other_mean, other_errors = other._mean_and_errors(tasks)
        lead = estimate(mean - other_mean, *errors, *(-table for table in other_errors))
        return lead.within(-1, 1)

    def exact(self, tasks: Sequence[str]) -> float | None:
        """How often it reaches the optimum. A timeline's ceiling is no optimum."""
        if any(TASKS[task].group == "timeline" for task in tasks):
            return None
        tables = map(self._against_ceilings, tasks)
        return statistics.fmean((own >= best * (1 - 1e-9)).mean() for own, best in tables)

    def time(self, tasks: Sequence[str]) -> float | None:
        """The geometric mean of its times, which are multiples of those of `priced`."""
        times: list[Any] = [self.played[task].time for task in tasks]
        return statistics.geometric_mean(times) if all(times) else None

    def _against_ceilings(self, task: str) -> tuple[Floats, Floats]:
        return np.array(self.played[task].objectives), np.array(TASKS[task].ceilings)

    def _mean_and_errors(self, tasks: Sequence[str]) -> tuple[float, list[Floats]]:
        """The mean share, and for each task its part in the error, by seed and problem."""
        shares, errors = [], []
        fewest = min(len(TASKS[task].ceilings) for task in tasks)
        for own, best in map(self._against_ceilings, tasks):
            shares.append(own.mean() / best.mean())
            error = (own - shares[-1] * best) / best.mean() / len(tasks)
            # Beside a task of 50 timelines, 200 TTIs count as 50 sets of four.
            errors.append(error.reshape(len(own), -1, fewest).mean(1))
        return round(statistics.fmean(shares), 12), errors


def references(group: str) -> list[Row]:
    """Our own stored rows for a group. A row may have another method on each task."""
    rows = []
    for by_task in stored("references.json").get(group, {}).values():
        methods = {task: each["method"] for task, each in by_task.items()}
        rows.append(row := Row(" / ".join(dict.fromkeys(methods.values())), methods=methods))
        for task, each in by_task.items():
            row.results[task] = Result(each["objectives"], time=each["time"])
    return rows
