"""The file of a result, which holds every answer.

Such a file may come from a stranger. Reading it takes only names, answers and times, and no score.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nomagym import suite
from nomagym.basics import checks, files
from nomagym.basics.checks import InputError
from nomagym.basics.version import VERSION
from nomagym.comparison.assignments import StoredAnswers
from nomagym.comparison.fingerprints import are_equal
from nomagym.suite.results import Budget, Row, Runs
from nomagym.suite.tasks import TASKS, fingerprint_of

FORMAT = 1
MAX_BYTES = 200_000_000
MAX_SEEDS = 100
_LONGEST_TEXT = 300


class StoredTask(NamedTuple):
    """What a file has for one method on one task: answers for each training seed, and its time."""

    seeds: list[StoredAnswers]
    time: float | None


class StoredMethod(NamedTuple):
    """What a file has for one method. For a task without a score, it has the reason."""

    name: str
    budget: Budget | None
    tasks: dict[str, StoredTask | str]


def heading(tasks: Iterable[str]) -> dict[str, Any]:
    """What says which problems a file is about."""
    fingerprints = {task: fingerprint_of(TASKS[task]) for task in tasks}
    versions = {"format": FORMAT, "suite": suite.VERSION, "nomagym": VERSION}
    return versions | {"fingerprints": fingerprints}


def form_of_task(runs: Runs, time: float | None) -> dict[str, Any]:
    """The JSON form of one method on one task."""
    answers = [[outcome.failure or outcome.assignment for outcome in run] for run in runs]
    return {"time": time, "answers": answers}


def form_of_methods(rows: Sequence[Row], tasks: Sequence[str]) -> dict[str, Any]:
    """The JSON form of the methods, by name."""
    methods = {}
    for row in rows:
        by_task = {}
        for task in tasks:
            if row.has([task]):
                by_task[task] = form_of_task(row.runs(task), row.times[task])
            else:
                by_task[task] = {"no_score": row.no_score[task]}
        methods[row.name] = {"budget": row.budget and row.budget._asdict(), "tasks": by_task}
    return methods


def write(path: Path, data: Any) -> None:
    """Write JSON with no spaces, since it holds about a million numbers for each method."""
    files.write(path, json.dumps(data, separators=(",", ":"), allow_nan=False) + "\n")


def read(path: Path, newest_format: int = FORMAT) -> dict[str, Any]:
    """The fields of a result or of a journal, if it is about this suite's problems."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 10**6} MB")
    data = checks.record("a result of nomagym score", files.read_json(path), ["suite"])
    checks.versioned("the result", data, newest_format)
    if (version := checks.integer("suite", data["suite"], 1)) != suite.VERSION:
        raise InputError(f"it is of suite {version}, and this nomagym has suite {suite.VERSION}")
    checks.record("the result", data, ["fingerprints", "methods"])
    for task, found in checks.record("fingerprints", data["fingerprints"], ()).items():
        if task in TASKS and not are_equal(found, fingerprint_of(TASKS[task])):
            raise InputError(f"its task {task} has other problems than the suite's")
    return data


def read_methods(path: Path) -> list[StoredMethod]:
    """The methods in a result file."""
    with files.naming(path):
        data, found = read(path), []
        for name, method in checks.record("methods", data["methods"], ()).items():
            with files.naming(f"method {checks.shown(name)}"):
                found.append(_read_method(name, method, data["fingerprints"]))
        if not found:
            raise InputError("it holds no method")
    return found


def _read_method(name: str, method: Any, fingerprints: dict[str, Any]) -> StoredMethod:
    name = checks.text("its name", name)[:_LONGEST_TEXT]
    budget = checks.record("it", method, ["tasks"]).get("budget")
    if budget is not None:
        checks.record("budget", budget, Budget._fields)
        seeds = (checks.integer("seed", n, 0) for n in checks.listed("seeds", budget["seeds"]))
        budget = Budget(checks.integer("steps", budget["steps"], 1), tuple(seeds))
    tasks = {}
    for task, form in checks.record("tasks", method["tasks"], ()).items():
        if task not in TASKS:  # a later release may add a group
            checks.warn("unknown task %s left out", checks.shown(task))
            continue
        checks.record("fingerprints", fingerprints, [task])
        tasks[task] = found = read_task(task, form)
        if budget and isinstance(found, StoredTask):
            count = len(budget.seeds)
            checks.integer(f"{task}: the number of seeds", len(found.seeds), count, count)
    return StoredMethod(name, budget, tasks)


def read_task(task: str, form: Any) -> StoredTask | str:
    """Read what `form_of_task` gave. An answer's own rows are checked when it is played."""
    with files.naming(task):
        if "no_score" in checks.record("it", form, ()):
            return checks.text("no_score", form["no_score"])[:_LONGEST_TEXT]
        runs = checks.listed("answers", checks.record("it", form, ["answers"])["answers"])
        checks.integer("the number of seeds", len(runs), 1, MAX_SEEDS)
        count = len(TASKS[task].ceilings)
        if any(len(checks.listed("a seed's answers", run)) != count for run in runs):
            raise InputError(f"each seed must have {count} answers, one for each problem")
        if (time := form.get("time")) is not None:
            time = checks.number("time", time, 1e-12, 1e12)
        return StoredTask([StoredAnswers(list(map(_shortened, run))) for run in runs], time)


def _shortened(answer: Any) -> Any:
    """A stranger's text in place of an answer is printed, so it must be short and not empty."""
    if isinstance(answer, str):
        return answer[:_LONGEST_TEXT] or "it has no answer"
    return answer
