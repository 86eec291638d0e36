"""The file of a result, which holds every answer.

Such a file may come from a stranger. Its answers are played again, and its own scores are only
compared with that.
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
from nomagym.suite.results import Budget, Learning, Row, Runs
from nomagym.suite.tasks import ALL_TASKS, Task, fingerprint_of, task_named

FORMAT = 2  # which is for results on validation problems; others are written as format 1
MAX_BYTES = 200_000_000
MAX_SEEDS = 100
MAX_POINTS = 1000  # of one trial's curve
_LONGEST_TEXT = 300


class StoredTask(NamedTuple):
    """What a file has for one method on one task.

    Attributes:
        seeds: the answers of each training seed.
        learning: how each seed's trial went, if the file says.
        searches: whether the method was seen to search.
    """

    seeds: list[StoredAnswers]
    time: float | None
    learning: list[Learning]
    searches: bool


class StoredMethod(NamedTuple):
    """What a file has for one method. For a task without a score, it has the reason.

    Attributes:
        shares: by task, the share that the file states.
        validation: whether its answers are to validation problems.
    """

    name: str
    budget: Budget | None
    tasks: dict[str, StoredTask | str]
    shares: dict[str, float]
    validation: bool


def heading(tasks: Iterable[str], validation: bool = False) -> dict[str, Any]:
    """What says which problems a file is about."""
    fingerprints = {task: fingerprint_of(task_named(task, validation)) for task in tasks}
    found = {"format": 1, "suite": suite.VERSION, "nomagym": VERSION, "fingerprints": fingerprints}
    return found | {"format": FORMAT, "validation": True} if validation else found


def form_of_task(
    runs: Runs, time: float | None, learning: Sequence[Learning], searches: bool
) -> dict[str, Any]:
    """The JSON form of one method on one task."""
    answers = [[outcome.failure or outcome.assignment for outcome in run] for run in runs]
    form: dict[str, Any] = {"time": time, "answers": answers}
    if learning:
        form["learning"] = [trial._asdict() for trial in learning]
    if searches:
        form["searches"] = True
    return form


def form_of_methods(rows: Sequence[Row], tasks: Sequence[str]) -> dict[str, Any]:
    """The JSON form of the methods, by name."""
    methods = {}
    for row in rows:
        by_task = {}
        for task in tasks:
            if row.has([task]):
                by_task[task] = form_of_task(
                    row.runs(task),
                    row.times[task],
                    row.learning.get(task, ()),
                    task in row.searches,
                )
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
    validation = data["validation"] = checks.flag("validation", data.get("validation", False))
    for task, found in checks.record("fingerprints", data["fingerprints"], ()).items():
        if task in ALL_TASKS and not are_equal(found, fingerprint_of(task_named(task, validation))):
            raise InputError(f"its task {task} has other problems than the suite's")
    return data


def read_methods(path: Path) -> list[StoredMethod]:
    """The methods in a result file."""
    with files.naming(path):
        data, found = read(path), []
        for name, method in checks.record("methods", data["methods"], ()).items():
            with files.naming(f"method {checks.shown(name)}"):
                found.append(_read_method(name, method, data))
        if not found:
            raise InputError("it holds no method")
    return found


def _read_method(name: str, method: Any, data: dict[str, Any]) -> StoredMethod:
    shares = _stated_shares(name, data.get("rows"))
    name = checks.text("its name", name)[:_LONGEST_TEXT]
    budget = checks.record("it", method, ["tasks"]).get("budget")
    if budget is not None:
        checks.record("budget", budget, Budget._fields)
        seeds = (checks.integer("seed", n, 0) for n in checks.listed("seeds", budget["seeds"]))
        budget = Budget(checks.integer("steps", budget["steps"], 1), tuple(seeds))
    tasks = {}
    for task, form in checks.record("tasks", method["tasks"], ()).items():
        if task not in ALL_TASKS:  # a later release may add a group
            checks.warn("unknown task %s left out", checks.shown(task))
            continue
        checks.record("fingerprints", data["fingerprints"], [task])
        tasks[task] = found = read_task(task_named(task, data["validation"]), form)
        if budget and isinstance(found, StoredTask):
            count = len(budget.seeds)
            checks.integer(f"{task}: the number of seeds", len(found.seeds), count, count)
    return StoredMethod(name, budget, tasks, shares, data["validation"])


def _stated_shares(name: str, rows: Any) -> dict[str, float]:
    """A file need not have any, so whatever is no share of this method is passed over."""
    shares = {}
    for row in rows if isinstance(rows, list) else ():
        is_its_own = (
            isinstance(row, dict) and row.get("method") == name and not row.get("reference")
        )
        if is_its_own and isinstance(row.get("share"), int | float):
            shares[str(row.get("task"))] = row["share"]
    return shares


def read_task(task: Task, form: Any) -> StoredTask | str:
    """Read what `form_of_task` gave. An answer's own rows are checked when it is played."""
    with files.naming(task.name):
        if "no_score" in checks.record("it", form, ()):
            return checks.text("no_score", form["no_score"])[:_LONGEST_TEXT]
        runs = checks.listed("answers", checks.record("it", form, ["answers"])["answers"])
        checks.integer("the number of seeds", len(runs), 1, MAX_SEEDS)
        count = len(task.ceilings)
        if any(len(checks.listed("a seed's answers", run)) != count for run in runs):
            raise InputError(f"each seed must have {count} answers, one for each problem")
        if (time := form.get("time")) is not None:
            time = checks.number("time", time, 1e-12, 1e12)
        learning = list(map(_read_learning, checks.listed("learning", form.get("learning", []))))
        if learning and len(learning) != len(runs):
            raise InputError(f"learning must have an entry for each of the {len(runs)} seeds")
        searches = checks.flag("searches", form.get("searches", False))
        seeds = [StoredAnswers(list(map(_shortened, run))) for run in runs]
        return StoredTask(seeds, time, learning, searches)


def _read_learning(form: Any) -> Learning:
    checks.record("learning", form, Learning._fields)
    curve = []
    for point in checks.listed("curve", form["curve"]):
        if len(checks.listed("a point of a curve", point)) != 2:
            raise InputError(
                f"a point of a curve must be steps and a share, not {checks.shown(point)}"
            )
        steps = checks.integer("a curve's steps", point[0], 0, 10**18)
        curve.append((steps, checks.number("a curve's share", point[1], -1e12, 1e12)))
    checks.integer("the number of a curve's points", len(curve), 0, MAX_POINTS)
    return Learning(checks.integer("used", form["used"], 0, 10**18), curve)


def _shortened(answer: Any) -> Any:
    """A stranger's text in place of an answer is printed, so it must be short and not empty."""
    if isinstance(answer, str):
        return answer[:_LONGEST_TEXT] or "it has no answer"
    return answer
