"""Creating a run folder, its record in `settings.json`, and checking that a run can go on.

A folder holds only JSON and safetensors, so opening it runs no code.
"""

import importlib.metadata
import platform
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import nomagym
from agents.runs.run_files import CHECKPOINT, CURVE, SETTINGS, VALUES, WEIGHTS, read_notes
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.kinds import ONE_TTI, Kind, with_id

# Format 2 adds traffic and its settings; format 3 adds stale reports, and changes to a scenario.
# Format 4 adds `init` and energy, and format 5 the optimiser and a utility. A run is written in the
# first format that holds it.
SETTINGS_FORMAT = 5

_PACKAGES = (
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
    "pytorch-optimizer",
    "pulp",
    "highspy",
)


def create(folder: Path | None, stem: str) -> Path:
    """Make a folder for a new run, by default `runs/stem`. One with files in it is refused."""
    if folder is None:
        names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
        folder = next(path for name in names if not (path := Path("runs", name)).exists())
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"out: {folder} already exists; choose another, or continue it with --resume"
        )
    (folder / "tensorboard").mkdir(parents=True)  # fails for the second of two racing runs
    return folder


def write_record(
    folder: Path,
    version: int,
    kind: Kind,
    command: str,
    settings: Mapping[str, Any],
    source: Mapping[str, Any],
) -> None:
    """Write `settings.json` in the format `version`, with the versions of the packages in use."""
    versions = {"python": platform.python_version(), "nomagym": nomagym.__version__}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    record = {"format": version, "environment": kind.id, "command": command}
    record |= {"settings": dict(settings), "source": dict(source), "versions": versions}
    files.write_json(folder / SETTINGS, record)


def read_record(folder: Path) -> dict[str, Any]:
    """What `write_record` wrote. The settings in it are not checked yet."""
    if (folder / CURVE).exists() and not (folder / SETTINGS).exists():
        raise InputError(
            f"{folder} has a recorded curve, and no run's settings or weights; draw it with "
            "nomagym curves, or score your model through nomagym.from_policy"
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


def require_latest_checkpoint(folder: Path, needs_values: bool) -> None:
    """Refuse to go on from anything but the state that gave the run's weights and curve."""
    advice = "put the run's latest one back, or train in a new folder"
    if not (folder / CHECKPOINT).exists():
        if (folder / WEIGHTS).exists() or (folder / CURVE).exists():
            raise InputError(
                f"{folder / CHECKPOINT} is missing, so training would start from nothing and "
                f"replace the run's weights; {advice}"
            )
        return
    curve = read_notes(folder / CHECKPOINT).get("curve")
    points = (
        [tuple(point) for point in curve if isinstance(point, list)]
        if isinstance(curve, list)
        else []
    )
    known = True
    if (folder / WEIGHTS).exists():
        notes = read_notes(folder / WEIGHTS)
        known = (notes.get("steps"), notes.get("validation_objective")) in points
    if (folder / CURVE).exists():
        known &= len(files.read_text(folder / CURVE).strip().splitlines()) - 1 <= len(points)
    if not known:
        raise InputError(
            f"{folder / CHECKPOINT} is older than the run's weights or curve, or is another "
            f"run's; {advice}"
        )
    if needs_values and not (folder / VALUES).exists():
        raise InputError(f"{folder / VALUES} is missing, and was the run's reward; {advice}")
