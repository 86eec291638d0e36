"""The journal of a scoring: the jobs that have ended, so that `--resume` need not repeat them."""

import contextlib
import hashlib
import importlib.util
import os
from functools import partial
from pathlib import Path
from typing import Any

from agents.runs import run_files
from agents.scoring.entries import Entry
from nomagym import TASKS, InputError, Task
from nomagym.basics import checks, files
from nomagym.basics.failures import is_the_users
from nomagym.basics.version import VERSION
from nomagym.suite import result_files
from nomagym.suite.results import Row

Job = tuple[str, str, int | None]  # an entry's name, a task, and a learner's seed

_NOT_A_METHODS = ("/proc", "/sys", "/dev", "/etc", "/usr")


class Journal:
    """A file of the finished jobs, and of the user's files that the methods have read."""

    def __init__(self, path: Path, resume: bool) -> None:
        self.path = path
        self._data = result_files.heading(TASKS) | {"methods": {}, "files": {}, "jobs": []}
        self._written: set[Path] = {path.absolute()}
        if resume and path.exists():
            with files.naming(path):
                self._data |= self._unchanged(result_files.read(path))
        elif resume or path.exists():
            said = "is not there" if resume else "is used only with --resume"
            checks.warn("%s %s, so all is scored anew", path, said)

    @staticmethod
    def _unchanged(data: dict[str, Any]) -> dict[str, Any]:
        checks.record("the journal", data, ["nomagym", "files", "jobs"])
        digests = checks.record("files", data["files"], ())
        changed = [name for name in digests if _digest(Path(name)) != digests[name]]
        for name in changed + ["nomagym"] * (data["nomagym"] != VERSION):
            raise InputError(f"{name} has changed since; score again without --resume")
        return data

    def begin(self, entries: dict[str, Entry]) -> dict[Job, Any]:
        """For each job that has ended, a player that gives its answers again."""
        kept = {}
        with files.naming(self.path):
            methods = self._data["methods"] = checks.record("methods", self._data["methods"], ())
            for name, entry in entries.items():
                for match in entry.matches:  # a worker may be the one that opens these
                    self._note(Path(match, run_files.SETTINGS).absolute(), is_written=False)
                    self._note(
                        Path(match.partition(".py:")[0] + ".py").absolute(), is_written=False
                    )
                words = " ".join([entry.words, *entry.matches])
                if methods.setdefault(name, words) != words:
                    raise InputError(f"{name} was another method; score again without --resume")
            for job in checks.listed("jobs", self._data["jobs"]):
                checks.record("a job", job, ["method", "task", "seed", "errors", "remarks"])
                task = checks.choice("task", job["task"], TASKS)
                seed = job["seed"] and checks.integer("seed", job["seed"], 0)
                player = partial(_again, job, result_files.answers_of(task, job))
                kept[checks.text("method", job["method"]), task, seed] = player
        self._kept = set(kept)
        return kept

    def keep(self, job: Job, part: Row) -> None:
        """Add a job that has ended. One that could not be played at all is quick to repeat."""
        if job not in self._kept and part.played and not part.self_reported:
            entry: dict[str, Any] = dict(zip(("method", "task", "seed"), job, strict=True))
            entry |= {"errors": part.errors, "remarks": part.remarks}
            self._data["jobs"].append(entry | result_files.form_of_result(part.results[job[1]]))
            with files.only_warning("the finished tasks are not saved"):
                result_files.write(self.path, self._data)

    def note_opening(self, opened: Any, flags: int) -> None:
        """Note a file of the user's, such as a script or its weights, for `files.watching`."""
        name = "" if isinstance(opened, int) else os.path.abspath(os.fsdecode(opened))
        with contextlib.suppress(ValueError):  # a compiled module stands for its source
            name = importlib.util.source_from_cache(name)
        is_a_cache = name.endswith((".nbi", ".nbc")) or ".cache" in Path(name).parts
        if name and is_the_users(name) and not (is_a_cache or name.startswith(_NOT_A_METHODS)):
            self._note(Path(name), is_written=bool(flags & (os.O_WRONLY | os.O_RDWR)))

    def _note(self, path: Path, is_written: bool) -> None:
        """A file that the method writes, such as a log, is not part of the method."""
        if is_written:
            self._written.add(path)
            self._data["files"].pop(str(path), None)
        elif path not in self._written and str(path) not in self._data["files"] and path.is_file():
            self._data["files"][str(path)] = None  # reading it for its digest comes here again
            self._data["files"][str(path)] = _digest(path)
            if path.name == run_files.SETTINGS:  # compiled code opens a run's weights
                self._note(path.with_name(run_files.WEIGHTS), is_written=False)


def _again(job: dict[str, Any], answers: Any, task: Task, seed: Any, row: Row) -> Any:
    row.errors += map(str, checks.listed("errors", job["errors"]))
    row.remarks += map(str, checks.listed("remarks", job["remarks"]))
    return answers


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None
