"""The journal of a scoring: the jobs that have ended, so that `--resume` need not repeat them.

Two checks keep it from mixing two versions of a method. The contents of the method's files must be
as they were, and a few of the kept problems must get the same answers again.
"""

import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.methods.method import Method
from agents.scoring import jobs
from agents.scoring.jobs import Job, JobResult
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.suite import result_files
from nomagym.suite.tasks import ALL_TASKS, task_named

FORMAT = 2  # format 1 had the files of all methods together, by their absolute paths

_TTIS_PLAYED_AGAIN, _TIMELINES_PLAYED_AGAIN = 5, 1
_ADVICE = "score again without --resume"


class Journal:
    """A file of the finished jobs, and of the digests of their methods' files."""

    def __init__(self, path: Path, resume: bool) -> None:
        self._path, self._resume = path.absolute(), resume
        self._name = str(path)
        self._words: dict[str, Any] = {}  # by label
        self._digests: dict[str, dict[str, Any]] = {}  # by label and file
        self._jobs: dict[Job, dict[str, Any]] = {}

    def begin(
        self, methods: Mapping[str, Method], planned: Sequence[Job], validation: bool = False
    ) -> dict[Job, JobResult]:
        """The results of those planned jobs that have ended already."""
        self._methods, self._planned = methods, set(planned)
        self._validation = validation
        tasks = {job.task for job in planned}
        players = {label: method.all_players(tasks) for label, method in methods.items()}
        self._named = {
            label: {file: _state(file) for each in players[label] for file in each.named_files()}
            for label in methods
        }
        own_files = {
            label: {*self._named[label], *(f for each in players[label] for f in each.sources())}
            for label, method in methods.items()
            if not method.is_stored
        }
        kept = {}
        if self._resume and self._path.exists():
            with files.naming(self._name):
                self._read(own_files)
                for label in methods.keys() & {job.label for job in self._jobs}:
                    self._require_unchanged(methods[label])
                kept = {job: self._checked_result(job) for job in planned if job in self._jobs}
        elif self._resume:
            checks.warn("%s is not there, so all is scored anew", self._name)
        elif self._path.exists():
            self._path.rename(aside := files.name_aside(self._path))
            text = "%s is used only with --resume, so all is scored anew; it is kept as %s"
            checks.warn(text, self._name, aside.name)
        for label, paths in own_files.items():
            if not any(job.label == label for job in self._jobs):
                self._words[label], self._digests[label] = methods[label].words, {}
            self._note(label, paths)
        return kept

    def keep(self, job: Job, result: JobResult) -> None:
        """Add a job that has ended. One with stored answers or no score is quick to repeat."""
        if result.no_score or self._methods[job.label].is_stored:
            return
        self._note(job.label, result.sources)
        for file, state in self._named[job.label].items():
            if _state(file) != state:  # the method writes it, as it might a log
                self._digests[job.label].pop(file.as_posix(), None)
        entry = {"method": job.label, "task": job.task, "seed": job.seed}
        notes = {"errors": result.errors, "remarks": result.remarks}
        self._jobs[job] = (
            entry
            | notes
            | result_files.form_of_task(result.runs, result.time, result.learning, result.searches)
        )
        data = result_files.heading(ALL_TASKS, self._validation) | {
            "format": FORMAT,
            "methods": self._words,
        }
        data |= {"files": self._digests, "jobs": list(self._jobs.values())}
        with files.only_warning("the finished tasks are not saved"):
            result_files.write(self._path, data)

    def finish(self) -> None:
        """Remove it once the result is saved, unless it has jobs that the result lacks."""
        if others := self._jobs.keys() - self._planned:
            tasks = ", ".join(task for task in ALL_TASKS if any(job.task == task for job in others))
            checks.warn("%s is kept, since it has other finished work on %s", self._name, tasks)
        else:
            self._path.unlink(missing_ok=True)

    def _note(self, label: str, paths: Any) -> None:
        """The first digest of a file counts, since that version may have given answers."""
        for path in paths:
            if path.as_posix() not in self._digests[label]:
                self._digests[label][path.as_posix()] = _digest(path)

    def _read(self, own_files: Mapping[str, set[Path]]) -> None:
        data = result_files.read(self._path, FORMAT)
        checks.record("the journal", data, ["files", "jobs"])
        if data["validation"] != self._validation:
            raise InputError(
                f"it was begun {'with' if data['validation'] else 'without'} --validation; "
                f"{_ADVICE}"
            )
        self._words = checks.record("methods", data["methods"], ())
        digests = checks.record("files", data["files"], ())
        for label in self._words:
            if data["format"] == 1:
                self._digests[label] = _by_todays_names(digests, own_files.get(label, set()))
            else:
                self._digests[label] = checks.record("files", digests.get(label, {}), ())
        for entry in checks.listed("jobs", data["jobs"]):
            checks.record("a job", entry, ["method", "task", "seed", "errors", "remarks"])
            label = checks.choice("method", entry["method"], self._words)
            seed = entry["seed"]
            if seed is not None:
                seed = checks.integer("seed", seed, 0)
            self._jobs[
                Job(label, checks.choice("task", entry["task"], ALL_TASKS), seed, self._validation)
            ] = entry

    def _require_unchanged(self, method: Method) -> None:
        # In format 1, a pattern's matches follow its words.
        if not f"{self._words[method.label]} ".startswith(f"{method.words} "):
            raise InputError(f"{method.label} was another method; {_ADVICE}")
        for name, digest in self._digests[method.label].items():
            if _digest(Path(name)) not in (digest, None):  # if it needs a missing file, it fails
                raise InputError(f"{name} has changed since; {_ADVICE}")

    def _checked_result(self, job: Job) -> JobResult:
        """A kept job's result, if its method still gives the first of those answers."""
        entry, task, method = (
            self._jobs[job],
            task_named(job.task, job.validation),
            self._methods[job.label],
        )
        kept = result_files.read_task(task, entry)
        if isinstance(kept, str):
            raise InputError(f"{job}: a job must have answers")
        problems = task.problems()
        if not method.is_trained_here:  # a learner would have to be trained again
            count = _TIMELINES_PLAYED_AGAIN if task.kind.over_time else _TTIS_PLAYED_AGAIN
            schedulers = jobs.schedulers_for(method.players_on(job.task), task)
            playing = {"now": schedulers, "then": kept.seeds}
            outcomes = jobs.outcomes_on(task, playing, problems[:count])
            now, then = ([[o.assignment for o in run] for run in outcomes[key]] for key in playing)
            if now != then:
                raise InputError(
                    f"{job} gives other answers now, so it or a file that it reads has changed, "
                    f"or it draws from a generator of its own; {_ADVICE}"
                )
        return JobResult(
            runs=jobs.outcomes_on(task, {"then": kept.seeds}, problems)["then"],
            time=kept.time,
            learning=kept.learning,
            searches=kept.searches,
            errors=list(map(str, checks.listed("errors", entry["errors"]))),
            remarks=list(map(str, checks.listed("remarks", entry["remarks"]))),
        )


def _by_todays_names(digests: Mapping[str, Any], own_files: set[Path]) -> dict[str, Any]:
    """The digests of format 1. In a copy of the project, they hold for the copy's files too."""
    found = dict(digests)
    for file in own_files:
        for name, digest in digests.items():
            if Path(name).parts[-len(file.parts) :] == file.parts:
                found[file.as_posix()] = digest
    return found


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _state(path: Path) -> tuple[int, int] | None:
    """What tells quickly whether a file has been written to."""
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None
