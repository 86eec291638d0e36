"""The files of a run folder: their names, where a shipped agent's are, and arrays with notes."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.tti import POWER_RULES

FORMAT = 1  # of weights, packet values and checkpoints
SETTINGS = "settings.json"
WEIGHTS = "weights.safetensors"
CHECKPOINT = "checkpoint.safetensors"
VALUES, VALUES_CHECKPOINT = "values.safetensors", "values-checkpoint.safetensors"
FIRST_WEIGHTS = "init.safetensors"  # of a run with `init`
CURVE, CURVE_NOTES = "curve.csv", "curve.json"

SHIPPED = Path(__file__).parent.parent / "shipped"
HYBRID_PRICED = "hybrid-priced"  # it has the weights of `hybrid`
SHIPPED_NAMES = (
    "ppo",
    "dqn",
    "ppo-wide",
    "ppo-traffic",
    "hybrid",
    HYBRID_PRICED,
    "ppo-stale",
    "ppo-energy",
)

Arrays = dict[str, NDArray[Any]]


def is_shipped(name: object) -> bool:
    """Whether this names a shipped agent. A run folder may hide any but `ppo` and `dqn`."""
    return name in SHIPPED_NAMES[:2] or (
        name in SHIPPED_NAMES and not Path(name, SETTINGS).exists()
    )


def as_text(name_or_path: Any) -> Any:
    """A path as text that names the same run. `Path("./ppo")` prints as `ppo`, which is ours."""
    if not isinstance(name_or_path, os.PathLike):
        return name_or_path
    path = Path(name_or_path)
    is_bare_name = len(path.parts) == 1 and not path.is_absolute() and (path / SETTINGS).exists()
    return os.path.join(os.curdir, path) if is_bare_name else str(path)


def require_run(folder: Path) -> None:
    """Refuse a folder that `Recorder` wrote, where a run is needed."""
    if (folder / CURVE).exists() and not (folder / SETTINGS).exists():
        raise InputError(
            f"{folder} has a recorded curve, and no run's settings or weights; draw it with "
            "nomagym curves, or score your model through nomagym.from_policy"
        )


def folder_of(name: str | os.PathLike[str], power: str | None) -> Path:
    """The folder of a shipped agent or of a run."""
    if power is not None:
        checks.choice("power", power, POWER_RULES)
    if is_shipped(name):
        stem = "hybrid" if name == HYBRID_PRICED else name
        own = next((rule for rule in POWER_RULES if (SHIPPED / f"{stem}-{rule}").is_dir()), None)
        folder = SHIPPED / f"{stem}-{power or own}"
        if not folder.is_dir():
            raise InputError(f"power: no {name} agent is shipped for {power} power; train one")
        return folder
    if not isinstance(name, str | os.PathLike) or not os.path.isdir(name):
        known = ", ".join(SHIPPED_NAMES)
        raise InputError(f"unknown agent {checks.shown(name)}: not {known} or a run folder")
    return Path(name)


def recorded_settings(folder: Path) -> dict[str, Any]:
    """A run's settings as its file has them, unchecked."""
    require_run(folder)
    with files.naming(folder / SETTINGS):
        record = checks.record("run", files.read_json(folder / SETTINGS), ["settings"])
        return checks.record("settings", record["settings"], ["algo"])


def write_arrays(path: Path, arrays: Arrays, notes: Mapping[str, Any]) -> None:
    """Store arrays with JSON notes, in one atomic step."""
    contiguous = {name: np.require(array, requirements="C") for name, array in arrays.items()}
    metadata = {"nomagym": json.dumps({"format": FORMAT, **notes})}
    files.write(path, safetensors.numpy.save(contiguous, metadata))


def read_arrays(path: Path, only_notes: bool = False) -> tuple[Arrays, dict[str, Any]]:
    """What `write_arrays` stored."""
    with files.naming(path):
        try:
            with safetensors.safe_open(path, "np") as stored:
                notes = json.loads((stored.metadata() or {}).get("nomagym", "{}"))
                names = () if only_notes else stored.keys()
                arrays = {name: stored.get_tensor(name) for name in names}
        except (OSError, TypeError, ValueError, safetensors.SafetensorError) as error:
            raise InputError(f"cannot be read: {error}") from None
        return arrays, checks.versioned("the file", notes, FORMAT)


def read_notes(path: Path) -> dict[str, Any]:
    """The notes alone."""
    return read_arrays(path, only_notes=True)[1]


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
