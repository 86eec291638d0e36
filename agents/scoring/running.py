"""Playing the entries on the suite's tasks, here or on workers, and gathering their results."""

import contextlib
import statistics
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from agents.comparing import schedulers
from agents.scoring.entries import Entry
from agents.scoring.resuming import Job, Journal
from agents.scoring.trials import OverBudgetError
from nomagym import TASKS, InputError
from nomagym.basics import parallel
from nomagym.basics.checks import NotApplicableError
from nomagym.comparison.evaluation import PlannedComparison, Stored
from nomagym.comparison.outcome import Outcome, function_of
from nomagym.suite import tasks as suite
from nomagym.suite.result_files import Answers
from nomagym.suite.results import Result, Row
from nomagym.views.scores import Scores

_NOT_RUN = "it went over its budget in another trial"


def score(
    entries: Sequence[Entry],
    tasks: Any,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
    journal: Journal | None = None,
) -> Scores:
    """Score the entries on some tasks or groups. With `None`, those follow from the entries."""
    names = _usual_tasks(entries) if tasks is None else suite.chosen(tasks)
    by_name: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda each: each.row.self_reported):
        while entry.row.name in by_name:  # the user's own method keeps its name
            entry.row.name += f" ({entry.words})" if entry.row.self_reported else "'"
        by_name[entry.row.name] = entry
    jobs = [
        (name, task, seed) for task in names for name in by_name for seed in _seeds(by_name[name])
    ]
    kept = journal.begin(by_name) if journal else {}
    done: dict[Job, Row] = {}
    quiet = not (progress and jobs and sys.stderr.isatty())
    with tqdm(desc="scoring", total=len(jobs), unit=" runs", disable=quiet, leave=False) as bar:
        while left := [job for job in jobs if job not in done]:
            # Workers take whole jobs. A single job shares out its problems instead.
            is_single = len(left) == 1 and left[0][2] is None
            work = partial(_play, by_name, kept, *((workers, ray) if is_single else (1, None)))
            running = parallel.run(work, left, workers, None if is_single else ray)
            with contextlib.closing(running):
                for index, (part, is_over_budget) in running:
                    done[left[index]] = part
                    bar.update()
                    if is_over_budget:  # start again, without this learner's other trials
                        others = [job for job in left if job[0] == part.name and job not in done]
                        done |= {job: Row(job[0], {job[1]: _NOT_RUN}) for job in others}
                        bar.update(len(others))
                        break
                    if journal and by_name[part.name].stored_tasks is None:
                        journal.keep(left[index], part)
    for name, task in dict.fromkeys(job[:2] for job in jobs):
        _gather(by_name[name].row, task, [done[job] for job in jobs if job[:2] == (name, task)])
    command = f"agents.score({[entry.words for entry in entries]}, tasks={names})"
    return Scores([entry.row for entry in entries], names, command)


def _usual_tasks(entries: Sequence[Entry]) -> list[str]:
    """For learners the group `budget`, for files the groups that they have, and otherwise all."""
    is_live = [entry.stored_tasks is None for entry in entries]
    if any(live and entry.row.budget for live, entry in zip(is_live, entries, strict=True)):
        return suite.chosen("budget")
    held = {task for entry in entries for task in entry.stored_tasks or ()}
    groups = [g for e in entries for g, tasks in e.row.groups.items() if held.intersection(tasks)]
    return list(TASKS) if any(is_live) or not groups else suite.chosen(groups)


def _seeds(entry: Entry) -> Sequence[int | None]:
    """A learner has a job for each seed, unless its answers are stored."""
    return entry.row.budget.seeds if entry.row.budget and entry.stored_tasks is None else [None]


def _play(
    entries: dict[str, Entry], kept: dict[Job, Any], workers: int, ray: str | None, job: Job
) -> tuple[Row, bool]:
    """One job's part of a row, and whether the learner went over its budget."""
    name, task, seed = job
    problems, part = TASKS[task].problems(), Row(name)
    try:
        players = (kept.get(job) or entries[name].player)(TASKS[task], seed, part)
    except InputError as error:
        part.results[task] = str(error)
        if not isinstance(error, NotApplicableError):
            part.errors.append(f"{task}: {error}")
            part.results[task] = "see its error"
        return part, isinstance(error, OverBudgetError)
    is_stored = isinstance(players, Answers)
    ceilings = Stored([Outcome(0.0, objective=ceiling) for ceiling in TASKS[task].ceilings])
    methods = {"own": players.seeds if is_stored else players, "ceiling": ceilings}
    priced = schedulers.scheduler("priced", schedulers.Options())
    if not is_stored and function_of(players[0]) is not function_of(priced):
        methods["priced"] = priced
    comparison = PlannedComparison(methods, problems, "ceiling", task, 0)
    comparison.rule = TASKS[task].power
    outcomes = comparison.run(workers, ray, lambda _: None).outcomes
    own = outcomes["own"]
    if all(outcome.not_applicable for run in own for outcome in run):
        part.results[task] = str(own[0][0].failure)
        return part, False
    part.remarks += [text[4:-1] for text in comparison.remarks if text.startswith("own ")]
    time = players.time if is_stored else _time(own, outcomes.get("priced", own))
    objectives = [[outcome.objective or 0.0 for outcome in run] for run in own]
    answers = [[outcome.failure or outcome.assignment for outcome in run] for run in own]
    part.results[task] = Result(objectives, answers, time)
    return part, False


def _time(own: list[list[Outcome]], priced: list[list[Outcome]]) -> float | None:
    """The median time of the valid answers, as a multiple of that of `priced`."""
    seconds = [outcome.seconds for run in own for outcome in run if not outcome.failure]
    unit = np.median([outcome.seconds for outcome in priced[0]])
    return float(np.median(seconds) / unit) if seconds else None


def _gather(row: Row, task: str, parts: list[Row]) -> None:
    """Join the jobs of one task, of which a learner has one for each seed."""
    row.self_reported |= any(part.self_reported for part in parts)
    row.errors += [error for part in parts for error in part.errors]
    row.remarks += [remark for part in parts for remark in part.remarks]
    if missing := [part.results[task] for part in parts if not part.played]:
        row.results[task] = missing[0]
        return
    results = [part.played[task] for part in parts]
    times = [result.time for result in results if result.time]
    objectives = [run for result in results for run in result.objectives]
    answers = [run for result in results for run in result.answers]
    row.results[task] = Result(objectives, answers, statistics.median(times) if times else None)
