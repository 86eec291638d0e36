"""One job of a scoring: one method on one task. Whatever the method is, it is played here."""

import contextlib
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from agents.methods.method import Method, Players
from agents.methods.options import Options
from agents.methods.players import Baseline, Player, Recording
from agents.scoring.trials import FailedTrialError, OverBudgetError
from nomagym import InputError, Task
from nomagym.basics.checks import NotApplicableError
from nomagym.comparison.assignments import StoredAnswers
from nomagym.comparison.evaluation import PlannedComparison, remarks_of
from nomagym.comparison.outcome import sees_the_future
from nomagym.kinds import PHYSICS, TRAFFIC, features_of
from nomagym.suite.results import Learning, Runs
from nomagym.suite.tasks import task_named

_UNIT_OF_TIME = "priced"


class Job(NamedTuple):
    """A method's label and a task. A learner has a job for each seed."""

    label: str
    task: str
    seed: int | None = None
    validation: bool = False

    def __str__(self) -> str:
        with_seed = "" if self.seed is None else f" with seed {self.seed}"
        return f"{self.label} on {self.task}{with_seed}"


@dataclass
class JobResult:
    """What a job sends back. It has either `runs`, or in `no_score` the reason why not.

    Attributes:
        time: the median time of a decision over that of `priced`, if that is known.
        sources: the method's files. By now they include the modules that it imports late.
        learning: for a learner, how each trial went, if that is known.
        searches: whether the method was seen to search.
    """

    runs: Runs = field(default_factory=list)
    no_score: str | None = None
    time: float | None = None
    errors: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    is_over_budget: bool = False
    learning: list[Learning] = field(default_factory=list)
    searches: bool = False


def of(method: Method, task: str, validation: bool) -> list[Job]:
    """A method's jobs on a task."""
    if method.budget and method.is_trained_here:
        return [Job(method.label, task, seed, validation) for seed in method.budget.seeds]
    return [Job(method.label, task, None, validation)]


def require_playable(method: Method) -> None:
    """Before any work, refuse a method that cannot be loaded, or that the suite cannot take."""
    for player in method.players:
        # Every baseline can be built for traffic, also those that the other tasks must refuse.
        with contextlib.suppress(NotApplicableError):  # each task says that for itself
            _refuse_foresight(player, player.build(Options(features=frozenset([TRAFFIC]))))


def play(
    methods: Mapping[str, Method], job: Job, workers: int = 1, ray: str | None = None
) -> JobResult:
    """Build a method's schedulers for a task, and play its problems."""
    method, task = methods[job.label], task_named(job.task, job.validation)
    problems = task.problems()
    result = JobResult(remarks=list(method.remarks.get(task.name, ())))
    try:
        players = tuple(p for p in method.players_on(task.name) if job.seed in (None, p.seed))
        schedulers = schedulers_for(players, task)
    except FailedTrialError as error:  # this trial counts as 0, and the learner keeps its score
        result.errors.append(str(error))
        schedulers = [StoredAnswers(["its trial raised an error"] * len(problems))]
    except NotApplicableError as error:
        return JobResult(no_score=str(error))
    except InputError as error:
        errors, is_over_budget = [f"{task.name}: {error}"], isinstance(error, OverBudgetError)
        return JobResult(no_score="see its error", errors=errors, is_over_budget=is_over_budget)

    playing = {job.label: schedulers}
    is_timed = not isinstance(schedulers[0], StoredAnswers)
    unit = job.label if method.baseline == _UNIT_OF_TIME else f"{_UNIT_OF_TIME} (the unit of time)"
    if is_timed and unit not in playing:
        playing[unit] = [
            Baseline(_UNIT_OF_TIME).build(Options(features=features_of(task.scenario) & {PHYSICS}))
        ]
    outcomes = outcomes_on(task, playing, problems, workers, ray)
    result.runs = outcomes[job.label]
    if all(outcome.not_applicable for run in result.runs for outcome in run):
        return JobResult(no_score=result.runs[0][0].failure)

    result.time = _time(result.runs, outcomes[unit]) if is_timed else _stated_time(players)
    result.remarks += [*remarks_of(schedulers), *_false_claims(players, result.runs, task)]
    result.searches = any(outcome.searched for run in result.runs for outcome in run)
    result.searches |= any(isinstance(each, Recording) and each.searches for each in players)
    if all(player.learning for player in players):
        result.learning = [player.learning for player in players if player.learning]
    for player in players:
        result.errors += player.errors()
        result.remarks += player.remarks()
        result.sources += player.sources()
    return result


def schedulers_for(players: Players, task: Task) -> list[Any]:
    """The players' schedulers under a task's power rule."""
    schedulers = []
    for player in players:
        scheduler = player.build(Options(task.power, features=features_of(task.scenario)))
        _refuse_foresight(player, scheduler)
        if task.power == "given" and player.needs_free_powers(scheduler):
            raise NotApplicableError("it plans with free powers, and those tasks have given power")
        schedulers.append(scheduler)
    return schedulers


def outcomes_on(
    task: Task,
    schedulers: Mapping[str, list[Any]],
    problems: Sequence[Any],
    workers: int = 1,
    ray: str | None = None,
) -> dict[str, Runs]:
    """By label, the outcomes on a task's first problems or on all. Only assignments count."""
    plan = PlannedComparison(schedulers, problems, next(iter(schedulers)), task.name, 0)
    plan.rule = task.power
    return plan.run(workers, ray, lambda _: None).outcomes


def _refuse_foresight(player: Player, scheduler: Any) -> None:
    if sees_the_future(scheduler):
        raise InputError(
            f"method {player.name} is handed each timeline whole, so it sees the future; the "
            "suite takes only methods that decide one TTI after another"
        )


def _time(own: Runs, unit: Runs) -> float | None:
    """The median time of the valid answers, as a multiple of that of `priced`."""
    seconds = [outcome.seconds for run in own for outcome in run if not outcome.failure]
    if not seconds:
        return None
    return statistics.median(seconds) / statistics.median(outcome.seconds for outcome in unit[0])


def _stated_time(players: Players) -> float | None:
    times = [player.time for player in players if isinstance(player, Recording) and player.time]
    return statistics.median(times) if times else None


def _false_claims(players: Players, runs: Runs, task: Task) -> list[str]:
    """A remark for each result file whose own share is not the one that its answers get."""
    totals = defaultdict(list)
    for player, run in zip(players, runs, strict=True):
        if isinstance(player, Recording) and player.share is not None:
            totals[player.name, player.share].append(sum(each.objective or 0.0 for each in run))
    remarks = []
    for (file, stated), own in totals.items():
        replayed = statistics.fmean(own) / sum(task.ceilings)
        if not abs(replayed - stated) <= 1e-6:
            remarks.append(
                f"has {stated:.2%} on {task.name} by {file}, whose answers give {replayed:.2%}"
            )
    return remarks
