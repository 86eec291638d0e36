"""The run folder: JSON and safetensors files only, so opening one executes no code."""

import dataclasses
import importlib.metadata
import json
import platform
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

import nomagym
from agents import run_source
from agents.settings import FIELDS, Settings
from nomagym import InputError
from nomagym.basics import checks, files, seeds
from nomagym.sources import Source, SourceLike

FORMAT = 1
SETTINGS = "settings.json"
WEIGHTS = "weights.safetensors"
CHECKPOINT = "checkpoint.safetensors"

Arrays = dict[str, NDArray[Any]]

_PACKAGES = (
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
    "pulp",
    "highspy",
)


def start(settings: Settings, out: Path | None) -> tuple[Path, Source]:
    """Check everything, and only then make the run's folder."""
    source = run_source.resolve(settings.scenario)
    source.held_out(seeds.VALIDATION, 1)
    folder = _create(out, settings)
    _write_settings(folder, settings, run_source.describe(settings.scenario, source))
    return folder, source


def reopen(folder: Path, steps: int | None, scenario: SourceLike | None) -> tuple[Settings, Source]:
    """The settings and source of a run that is to go on, to `steps` in all if given."""
    settings, record = read_settings(folder)
    source = run_source.recover(record, scenario)
    files.clear_partial(folder)
    if steps is not None and steps != settings.steps:
        longer = dataclasses.replace(settings, steps=steps)
        if steps < settings.steps:
            raise InputError(f"steps can only be raised, and this run has {settings.steps}")
        settings = longer
        _write_settings(folder, settings, record)
    return settings, source


def _create(folder: Path | None, settings: Settings) -> Path:
    """Make a folder for a new run, by default under `runs/`. One with files in it is refused."""
    if folder is None:
        stem = f"{settings.algo}-{Path(settings.scenario_name).stem}-seed{settings.seed}"
        names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
        folder = next(path for name in names if not (path := Path("runs", name)).exists())
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"out: {folder} already exists; choose another, or continue it with --resume"
        )
    (folder / "tensorboard").mkdir(parents=True)  # fails for the second of two racing runs
    return folder


def _write_settings(folder: Path, settings: Settings, source: Mapping[str, Any]) -> None:
    """Record the settings, the source of TTIs and the versions in use."""
    versions = {"python": platform.python_version(), "nomagym": nomagym.__version__}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    flags = (f"--{key.replace('_', '-')} {value}" for key, value in _changed(settings).items())
    record = {
        "format": FORMAT,
        "environment": "NomaSlice-v0",
        "command": " ".join(["nomagym train", *flags]),
        "settings": settings.to_dict(),
        "source": dict(source),
        "versions": versions,
    }
    files.write_json(folder / SETTINGS, record)


def _changed(settings: Settings) -> dict[str, Any]:
    defaults = Settings(algo=settings.algo).to_dict() | {"algo": None, "steps": None}
    return {key: value for key, value in settings.to_dict().items() if value != defaults[key]}


def read_settings(folder: Path) -> tuple[Settings, dict[str, Any]]:
    """A run's settings, and the record of its source of TTIs."""
    with files.naming(folder / SETTINGS):
        record = checks.versioned("run", files.read_json(folder / SETTINGS), FORMAT)
        checks.record("run", record, ["settings", "source"])
        settings = Settings(**checks.record("settings", record["settings"], ["algo"], FIELDS))
        checks.text("scenario", settings.scenario)
        return settings, checks.record("source", record["source"], ())


def write_arrays(path: Path, arrays: Arrays, notes: Mapping[str, Any]) -> None:
    """Store arrays with JSON notes, in one atomic step."""
    contiguous = {name: np.require(array, requirements="C") for name, array in arrays.items()}
    metadata = {"nomagym": json.dumps({"format": FORMAT, **notes})}
    files.write(path, safetensors.numpy.save(contiguous, metadata))


def read_arrays(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """What `write_arrays` stored."""
    with files.naming(path):
        try:
            with safetensors.safe_open(path, "np") as stored:
                notes = json.loads((stored.metadata() or {}).get("nomagym", "{}"))
                names = stored.keys()
                arrays = {name: stored.get_tensor(name) for name in names}
        except (OSError, TypeError, ValueError, safetensors.SafetensorError) as error:
            raise InputError(f"cannot be read: {error}") from None
        return arrays, checks.versioned("the file", notes, FORMAT)
