"""Creating a run folder, its record in `settings.json`, and checking that a run can go on.

A folder holds only JSON and safetensors, so opening it runs no code.
"""

import contextlib
import importlib.metadata
import platform
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import nomagym
from agents.runs import run_files
from agents.runs.run_files import CHECKPOINT, CURVE, SETTINGS, VALUES, WEIGHTS
from nomagym import InputError
from nomagym.basics import checks, files, run_folders
from nomagym.kinds import ONE_TTI, Kind, with_id

# Formats 2 to 7 each add settings; `settings.py` knows what earlier runs used in their place.
SETTINGS_FORMAT = 7

_LOGS = "tensorboard"
_LEARNING = ("gymnasium", "torch", "stable-baselines3", "sb3-contrib", "pytorch-optimizer")
_PACKAGES = ("numpy", "numba", *_LEARNING, "pulp", "highspy")


@contextlib.contextmanager
def creating(folder: Path | None, stem: str) -> Iterator[Path]:
    """Make and lock a folder for a new run, by default `runs/stem`. One with files is refused."""
    if folder is None:
        names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
        folder = next(path for name in names if not (path := Path("runs", name)).exists())
    _require_unused(folder)
    (folder / _LOGS).mkdir(parents=True, exist_ok=True)
    with run_folders.locked(folder):
        _require_unused(folder)  # another run may have been quicker
        files.clear_partial(folder)
        for name in (run_files.FIRST_WEIGHTS, VALUES):
            (folder / name).unlink(missing_ok=True)
        yield folder


def _was_never_started(folder: Path) -> bool:
    """Whether a folder has only what a run leaves if it is killed before it has its settings."""
    if not (folder / _LOGS).is_dir() or any((folder / _LOGS).iterdir()):
        return False
    names = {path.name for path in folder.iterdir() if not path.name.startswith(files.PARTIAL)}
    return names <= {_LOGS, run_folders.LOCK, run_files.FIRST_WEIGHTS, VALUES}


def _require_unused(folder: Path) -> None:
    is_empty = not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    if not (is_empty or _was_never_started(folder)):
        raise InputError(
            f"out: {folder} already exists; choose another, or continue it with --resume"
        )


def write_record(
    folder: Path, kind: Kind, command: str, settings: Mapping[str, Any], source: Mapping[str, Any]
) -> None:
    """Write `settings.json`, with the versions of the packages in use."""
    versions = {"python": platform.python_version(), "nomagym": nomagym.__version__}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    record = {"format": SETTINGS_FORMAT, "environment": kind.id, "command": command}
    record |= {"settings": dict(settings), "source": dict(source), "versions": versions}
    files.write_json(folder / SETTINGS, record)


def read_record(folder: Path) -> dict[str, Any]:
    """What `write_record` wrote. The settings in it are not checked yet."""
    if (folder / CURVE).exists() and not (folder / SETTINGS).exists():
        raise InputError(
            f"{folder} has a recorded curve, and no run's settings or weights; draw it with "
            "nomagym curves, or score your model through nomagym.from_policy"
        )
    if _was_never_started(folder):
        raise InputError(
            f"{folder}: its run was stopped before it began; start it again with --out"
        )
    with files.naming(folder / SETTINGS):
        record = checks.versioned("run", files.read_json(folder / SETTINGS), SETTINGS_FORMAT)
        checks.record("run", record, ["settings", "source"])
        checks.record("settings", record["settings"], ["algo"])
        return record


def read_kind(folder: Path) -> Kind:
    """The environment of a run."""
    name = read_record(folder).get("environment", ONE_TTI.id)
    with files.naming(folder / SETTINGS):
        return with_id(name)


def how_it_stopped(folder: Path, steps: int) -> str | None:
    """For a run that has not reached its `steps`, a sentence that says so."""
    reached: Any = 0
    if (folder / WEIGHTS).exists():
        reached = run_files.read_notes(folder / WEIGHTS).get("reached")
    if reached is None:  # the weights of earlier releases do not say, but the curve does
        reached = steps
        with contextlib.suppress(InputError, LookupError, ValueError):
            reached = int(files.read_text(folder / CURVE).split()[-1].partition(",")[0])
    return f"{folder} stopped at step {reached:,} of {steps:,}" if reached < steps else None


def require_latest_checkpoint(folder: Path, needs_values: bool) -> None:
    """Refuse to go on from anything but the last checkpoint that the run could write."""
    advice = "put the run's latest one back, or train in a new folder"
    has_checkpoint = (folder / CHECKPOINT).exists()
    curve = run_files.read_notes(folder / CHECKPOINT).get("curve") if has_checkpoint else []
    points = curve if isinstance(curve, list) else []
    notes = run_files.read_notes(folder / WEIGHTS) if (folder / WEIGHTS).exists() else {}
    if "last_checkpoint" in notes:  # the weights are newer than that if the disk was full
        known = notes["last_checkpoint"] in (None, *points)
    else:
        known = not notes or [notes.get("steps"), notes.get("validation_objective")] in points
        if (folder / CURVE).exists() and notes:
            known &= len(files.read_text(folder / CURVE).strip().splitlines()) - 1 <= len(points)
    if not known and not has_checkpoint:
        raise InputError(
            f"{folder / CHECKPOINT} is missing, so training would start from nothing and "
            f"replace the run's weights; {advice}"
        )
    if not known:
        raise InputError(
            f"{folder / CHECKPOINT} is older than the run's weights or curve, or is another "
            f"run's; {advice}"
        )
    if has_checkpoint and needs_values and not (folder / VALUES).exists():
        raise InputError(f"{folder / VALUES} is missing, and was the run's reward; {advice}")
