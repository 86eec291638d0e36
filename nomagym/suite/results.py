"""Results on the suite: a comparison for each task, and a `Row` for each method across those."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nomagym.comparison import shares
from nomagym.comparison.intervals import Estimate
from nomagym.comparison.outcome import Outcome
from nomagym.comparison.results import Comparison
from nomagym.kinds import features_of
from nomagym.suite.tasks import ALL_TASKS, BUDGET, GROUPS, Task, stored

Runs = list[list[Outcome]]  # one method on one task, by training seed and problem


class Budget(NamedTuple):
    """A learner's steps in each trial, and the seeds of its trials."""

    steps: int
    seeds: tuple[int, ...]


class Learning(NamedTuple):
    """How one trial went.

    Attributes:
        used: the steps that the learner really took.
        curve: for each of its reports, the steps so far and its share of a few validation problems.
    """

    used: int
    curve: list[tuple[int, float]]


STANDARD = Budget(65_536, (0, 1, 2, 3, 4))


def against_the_ceilings(task: Task, outcomes: Mapping[str, Runs]) -> Comparison:
    """The comparison of some methods, by label, with a task's stored ceilings."""
    label = "ceiling"
    while label in outcomes:
        label += "'"
    proven = Outcome(0.0, proven=True, own_powers=task.power != "given")
    ceilings = [proven._replace(objective=ceiling) for ceiling in task.ceilings]
    features = features_of(task.scenario)
    return Comparison(task.name, label, {**outcomes, label: [ceilings]}, features=features)


@dataclass
class Row:
    """One method on several tasks.

    Attributes:
        comparisons: for each task on which it has a score, the comparison that it is in.
        no_score: for each other task, the reason.
        times: by task, the median time of a decision over that of `priced`, if that is known.
        errors: by task, what went wrong besides the failures on single problems.
        remarks: what a reader must know about the method.
        budget: only for a learner.
        self_reported: whether it is from a result file, whose times cannot be checked.
        methods: only for one of our references: by task, the name of its method.
        learning: only for a learner: by task, how each seed's trial went, if that is known.
        searches: the tasks on which it was seen to search.
    """

    name: str
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    no_score: dict[str, str] = field(default_factory=dict)
    times: dict[str, float | None] = field(default_factory=dict)
    errors: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    budget: Budget | None = None
    self_reported: bool = False
    methods: dict[str, str] = field(default_factory=dict)
    learning: dict[str, list[Learning]] = field(default_factory=dict)
    searches: set[str] = field(default_factory=set)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A row of release 0.6.0 held its own objectives and answers, under `results`."""
        if "results" not in state:
            vars(self).update(state)
            return
        results, errors = state.pop("results"), state.pop("errors")
        vars(self).update(vars(Row(**state)))
        for task, result in results.items():
            self.errors[task] = errors
            if isinstance(result, str):
                self.no_score[task] = result
            else:
                self.add(task, result.objectives, result.time, result.answers)

    def add(
        self, task: str, objectives: list[list[float]], time: float | None, answers: Any = ()
    ) -> None:
        """Give it stored objectives on a task, by seed and problem; and likewise any answers."""
        runs = [[Outcome(0.0, objective=objective) for objective in run] for run in objectives]
        for run, own_answers in zip(runs, answers, strict=False):
            for index, answer in enumerate(own_answers):
                if isinstance(answer, str):
                    run[index] = Outcome(0.0, failure=answer)
                else:
                    run[index] = run[index]._replace(assignment=answer)
        self.comparisons[task] = against_the_ceilings(ALL_TASKS[task], {self.name: runs})
        self.times[task] = time

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The groups that it can have a score for."""
        return BUDGET if self.budget else GROUPS

    def has(self, tasks: Sequence[str]) -> bool:
        """Whether it has a score on all these tasks. The methods below need that."""
        return self.comparisons.keys() >= set(tasks)

    def runs(self, task: str) -> Runs:
        """Its outcomes on a task."""
        return self.comparisons[task].outcomes[self.name]

    def failures(self, task: str) -> list[str]:
        """For each problem without a valid answer: its number from 1, any seed, and the cause."""
        runs, found = self.runs(task), []
        for index, run in enumerate(runs):
            seed = ""
            if self.budget:
                seed = f" with seed {self.budget.seeds[index]}"
            elif len(runs) > 1:
                seed = f" with training seed {index + 1} of {len(runs)}"
            for number, outcome in enumerate(run, 1):
                if outcome.failure:
                    found.append(f"problem {number}{seed}: {outcome.failure}")
        return found

    def share(self, tasks: Sequence[str]) -> Estimate:
        """The mean over the tasks of its total objective over the ceilings' total."""
        return shares.share(self._tallies(tasks))

    def lead(self, other: "Row", tasks: Sequence[str]) -> Estimate:
        """Its share less another's, paired problem by problem."""
        return shares.difference_in_share(self._tallies(tasks), other._tallies(tasks))

    def exact(self, tasks: Sequence[str]) -> float | None:
        """How often it reaches the optimum. A timeline's ceiling is no optimum."""
        if any(self.comparisons[task].kind.over_time for task in tasks):
            return None
        return shares.exact(self._tallies(tasks))

    def time(self, tasks: Sequence[str]) -> float | None:
        """The geometric mean of its times, which are multiples of those of `priced`."""
        times: list[Any] = [self.times[task] for task in tasks]
        return statistics.geometric_mean(times) if all(times) else None

    def _tallies(self, tasks: Sequence[str]) -> list[shares.Tally]:
        return [self.comparisons[task].tallies[self.name] for task in tasks]


def references(group: str) -> list[Row]:
    """Our own stored rows for a group. A row may have another method on each task."""
    rows = []
    for by_task in stored("references.json").get(group, {}).values():
        methods = {task: each["method"] for task, each in by_task.items()}
        row = Row(" / ".join(dict.fromkeys(methods.values())), methods=methods)
        for task, each in by_task.items():
            row.add(task, each["objectives"], each["time"])
        rows.append(row)
    return rows


def reference_curves() -> dict[str, dict[str, list[Learning]]]:
    """By reference learner and task, how its trials went."""
    return {
        name: {task: [Learning(**trial) for trial in trials] for task, trials in by_task.items()}
        for name, by_task in stored("learning-curves.json").items()
    }
