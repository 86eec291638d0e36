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
from nomagym.comparison.evaluation import Stored
from nomagym.comparison.fingerprints import are_equal
from nomagym.comparison.outcome import Outcome
from nomagym.suite.results import Budget, Result, Row
from nomagym.suite.tasks import TASKS, fingerprint_of

FORMAT = 1
MAX_BYTES = 200_000_000
MAX_SEEDS = 100
_LONGEST_TEXT = 300


class Answers(NamedTuple):
    """Answers to one task that are still to be checked, for each training seed."""

    seeds: list[Stored]
    time: float | None = None


def heading(tasks: Iterable[str]) -> dict[str, Any]:
    """What says which problems a file is about."""
    fingerprints = {task: fingerprint_of(TASKS[task]) for task in tasks}
    versions = {"format": FORMAT, "suite": suite.VERSION, "nomagym": VERSION}
    return versions | {"fingerprints": fingerprints}


def form_of_result(result: Result | str) -> dict[str, Any]:
    """The JSON form of one method on one task."""
    if isinstance(result, str):
        return {"no_score": result}
    return {"time": result.time, "answers": result.answers}


def form_of_methods(rows: Sequence[Row]) -> dict[str, Any]:
    """The JSON form of the methods, by name."""
    methods = {}
    for row in rows:
        tasks = {task: form_of_result(result) for task, result in row.results.items()}
        methods[row.name] = {"budget": row.budget and row.budget._asdict(), "tasks": tasks}
    return methods


def write(path: Path, data: Any) -> None:
    """Write JSON with no spaces, since it holds about a million numbers for each method."""
    files.write(path, json.dumps(data, separators=(",", ":"), allow_nan=False) + "\n")


def read(path: Path) -> dict[str, Any]:
    """A file's fields, if it is about this suite's problems."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 10**6} MB")
    data = checks.record("a result of nomagym score", files.read_json(path), ["suite"])
    data = checks.versioned("the result", data, FORMAT)
    if (version := checks.integer("suite", data["suite"], 1)) != suite.VERSION:
        raise InputError(f"it is of suite {version}, and this nomagym has suite {suite.VERSION}")
    checks.record("the result", data, ["fingerprints", "methods"])
    for task, found in checks.record("fingerprints", data["fingerprints"], ()).items():
        if task in TASKS and not are_equal(found, fingerprint_of(TASKS[task])):
            raise InputError(f"its task {task} has other problems than the suite's")
    return data


def read_methods(path: Path) -> list[tuple[Row, dict[str, Answers | str]]]:
    """For each method in a file, a row with no results yet, and what the file has for each task."""
    with files.naming(path):
        data, found = read(path), []
        for name, method in checks.record("methods", data["methods"], ()).items():
            with files.naming(f"method {checks.shown(name)}"):
                row = Row(checks.text("its name", name)[:_LONGEST_TEXT], self_reported=True)
                found.append((row, _tasks_of(method, row, data["fingerprints"])))
        if not found:
            raise InputError("it holds no method")
    return found


def _tasks_of(method: Any, row: Row, fingerprints: dict[str, Any]) -> dict[str, Answers | str]:
    """A stored method's answers by task. This also gives its row any budget."""
    if (budget := checks.record("it", method, ["tasks"]).get("budget")) is not None:
        checks.record("budget", budget, Budget._fields)
        seeds = (checks.integer("seed", n, 0) for n in checks.listed("seeds", budget["seeds"]))
        row.budget = Budget(checks.integer("steps", budget["steps"], 1), tuple(seeds))
    found = {}
    for task, form in checks.record("tasks", method["tasks"], ()).items():
        if task not in TASKS:  # a later release may add a group
            checks.warn("unknown task %s left out", checks.shown(task))
            continue
        checks.record("fingerprints", fingerprints, [task])
        found[task] = answers = answers_of(task, form)
        if row.budget and isinstance(answers, Answers):
            count = len(row.budget.seeds)
            checks.integer(f"{task}: the number of seeds", len(answers.seeds), count, count)
    return found


def answers_of(task: str, form: Any) -> Answers | str:
    """Read what `form_of_result` gave. An answer's own rows are checked when it is played."""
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
        return Answers([stored_answers(run) for run in runs], time)


def stored_answers(answers: Iterable[Any]) -> Stored:
    """A stand-in scheduler for these assignments. A text says why there is none."""
    outcomes = []
    for answer in answers:
        is_missing = isinstance(answer, str)
        failure = answer[:_LONGEST_TEXT] if is_missing else None
        outcomes.append(Outcome(0.0, failure, assignment=None if is_missing else answer))
    return Stored(outcomes)
