"""Scoring methods on the suite: dividing the work into jobs, and gathering what those give."""

import contextlib
import statistics
import sys
from collections.abc import Generator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from tqdm import tqdm

from agents.methods.method import Method, with_unique_labels
from agents.scoring import jobs
from agents.scoring.jobs import Job, JobResult
from agents.scoring.journal import Journal
from nomagym import TASKS, InputError
from nomagym.basics import checks, parallel
from nomagym.suite import tasks as suite
from nomagym.suite.results import Row, Runs, against_the_ceilings
from nomagym.views.scores import Scores

_NOT_RUN = "it went over its budget in another trial"


def score(
    methods: Sequence[Method],
    tasks: Any,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
    journal: Journal | None = None,
    validation: bool = False,
) -> Scores:
    """Score the methods on some tasks or groups. With `None`, those follow from the methods."""
    suite.refuse_inside_a_trial("agents.score")
    names = tasks_for(methods, tasks)
    validation = _is_on_validation(methods, checks.flag("validation", validation))
    by_label = {method.label: method for method in with_unique_labels(list(methods))}
    for method in by_label.values():
        jobs.require_playable(method)
    planned = [
        job for task in names for m in by_label.values() for job in jobs.of(m, task, validation)
    ]
    done = journal.begin(by_label, planned, validation) if journal else {}
    quiet = not (progress and planned and sys.stderr.isatty())
    style: Any = {"unit": " runs", "disable": quiet, "leave": False}
    with tqdm(desc="scoring", total=len(planned), initial=len(done), **style) as bar:
        left = [job for job in planned if job not in done]
        with contextlib.closing(_results(by_label, left, workers, ray)) as results:
            for job, result in results:
                done[job] = result
                if journal:
                    journal.keep(job, result)
                bar.update()
    arguments = f"{[method.words for method in methods]}, tasks={names}"
    if validation:
        arguments += ", validation=True"
    rows = _rows(by_label, {job: done[job] for job in planned}, validation)
    return Scores(rows, names, f"agents.score({arguments})", validation=validation)


def _is_on_validation(methods: Sequence[Method], asked: bool) -> bool:
    """Whether the problems are those for validation.

    Stored answers fit only one of the two sets.
    """
    if methods and all(method.validation for method in methods):
        return True
    for method in methods:
        if method.validation and not asked:
            raise InputError(f"{method.words} is on validation problems; add --validation")
        if method.is_stored and asked and not method.validation:
            raise InputError(f"{method.words} answers the test problems; leave --validation out")
    return asked


def tasks_for(methods: Sequence[Method], asked: Any) -> list[str]:
    """The tasks that are asked for.

    By default: for learners the group `budget`, for files the groups that they have, for an agent
    of `NomaCluster-v0` the group `cluster`, and otherwise all of `TASKS`.
    """
    if asked is not None:
        return suite.chosen(asked)
    if any(method.is_trained_here for method in methods):
        return suite.chosen("budget")
    groups = []
    for method in methods:
        if not method.is_stored:
            needs_a_physics = method.players and method.players[0].needs_a_physics
            groups += ["cluster"] if needs_a_physics else list(TASKS)
            continue
        for group, tasks in (suite.BUDGET if method.budget else suite.GROUPS).items():
            if method.by_task.keys() & set(tasks):
                groups.append(group)
    return suite.chosen(groups or TASKS)


def _results(
    methods: dict[str, Method], left: list[Job], workers: int, ray: str | None
) -> Generator[tuple[Job, JobResult], None, None]:
    """Each job with its result, as it ends. A learner that goes over its budget runs no more."""
    while left:
        # Workers take whole jobs. A single job shares out its problems instead.
        if len(left) == 1 and left[0].seed is None:
            yield left[0], jobs.play(methods, left[0], workers, ray)
            return
        started, left = left, list(left)
        running = parallel.run(
            partial(jobs.play, methods), started, workers, ray, [str(job) for job in started]
        )
        with contextlib.closing(running):
            for index, result in running:
                left.remove(job := started[index])
                yield job, result
                if result.is_over_budget:  # start again, without this learner's other trials
                    others = [other for other in left if other.label == job.label]
                    left = [other for other in left if other.label != job.label]
                    yield from ((other, JobResult(no_score=_NOT_RUN)) for other in others)
                    break


def _rows(methods: dict[str, Method], done: dict[Job, JobResult], validation: bool) -> list[Row]:
    """Join each task's jobs into one comparison, and give each method its row across those."""
    rows = {
        label: Row(label, budget=method.budget, self_reported=method.self_reported)
        for label, method in methods.items()
    }
    for task in dict.fromkeys(job.task for job in done):
        outcomes: dict[str, Runs] = {}
        for label, row in rows.items():
            results = [done[job] for job in jobs.of(methods[label], task, validation)]
            row.errors[task] = [error for result in results for error in result.errors]
            row.remarks += [remark for result in results for remark in result.remarks]
            if reasons := [result.no_score for result in results if result.no_score]:
                row.no_score[task] = reasons[0]
                continue
            outcomes[label] = [run for result in results for run in result.runs]
            times = [result.time for result in results if result.time]
            row.times[task] = statistics.median(times) if times else None
            learning = [trial for result in results for trial in result.learning]
            if len(learning) == len(outcomes[label]):
                row.learning[task] = learning
            if any(result.searches for result in results):
                row.searches.add(task)
            if row.budget and _repeats_a_seed(outcomes[label]):
                row.remarks.append(f"has seeds with the very same answers on {task}")
        comparison = against_the_ceilings(suite.task_named(task, validation), outcomes)
        for label in outcomes:
            rows[label].comparisons[task] = comparison
    return list(rows.values())


def _repeats_a_seed(runs: Runs) -> bool:
    """Whether two seeds agree on every problem, as they do if a learner ignores its seed."""
    answers = [[outcome.assignment for outcome in run] for run in runs]
    return any(one == other and any(one) for one, other in combinations(answers, 2))
