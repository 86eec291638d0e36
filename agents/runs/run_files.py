"""The files of a run folder: their names, where a shipped agent's are, and arrays with notes."""

import glob
import json
import os
import re
from collections.abc import Iterable, Mapping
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
# Each shipped agent's folder by power rule, with its default rule first.
_SHIPPED_FOLDERS = {
    "ppo": {"given": "ppo-given", "minimal": "ppo-minimal"},
    "dqn": {"given": "dqn-given"},
    "ppo-wide": {"given": "ppo-wide-given"},
    "ppo-traffic": {"given": "ppo-traffic-given"},
    "hybrid": {"given": "hybrid-given", "minimal": "hybrid-given"},
    "hybrid-priced": {"given": "hybrid-given"},
    "ppo-stale": {"given": "ppo-stale-given"},
    "ppo-energy": {"minimal": "ppo-energy-minimal"},
    "ppo-v2": {"given": "ppo-v2-given", "minimal": "ppo-v2-minimal"},
    "dqn-v2": {"given": "dqn-v2-given"},
    "ppo-traffic-v2": {"given": "ppo-traffic-v2-given"},
    "ppo-stale-v2": {"given": "ppo-stale-v2-given"},
    "ppo-cluster": {"minimal": "ppo-cluster-minimal"},
}
SHIPPED_NAMES = tuple(_SHIPPED_FOLDERS)
HYBRID_PRICED = "hybrid-priced"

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


def path_in(word: str) -> str:
    """The file or folder in a method's word, without any `:function` or `@N`."""
    return re.sub(r"(:[\w.]+)?(@\d+)?$", "", word)


def split_label(method: Any) -> tuple[str | None, Any]:
    """The two parts of `NAME=METHOD`; or no label, also for a path that has `=` in it."""
    if not isinstance(method, str):
        return None, method
    # The method is the longest end that names or matches a path, or else the last word.
    starts = [0, *(found.end() for found in re.finditer("=", method))]
    start = next((start for start in starts if _is_there(path_in(method[start:]))), starts[-1])
    label = method[: max(start - 1, 0)].strip()
    is_part_of_a_pattern = "/" in label and re.search(r"[*?]|{task}", method)
    if not label or not method[start:] or is_part_of_a_pattern:
        return None, method
    return label, method[start:]


def _is_there(path_or_pattern: str) -> bool:
    matches = glob.iglob(path_or_pattern.replace("{task}", "*"))
    return os.path.exists(path_or_pattern) or any(matches)


def listed(given: Any) -> list[Any]:
    """Several methods, folders or names as a list, or one as a list of one."""
    several = isinstance(given, Iterable) and not (isinstance(given, str) or callable(given))
    return list(given) if several else [given]


def labelled(given: Any) -> list[tuple[Any, Any]]:
    """Pairs of a label or `None`, and a method or a folder. A dict may have lists of those."""
    if isinstance(given, Mapping):
        return [(label, each) for label, several in given.items() for each in listed(several)]
    return [split_label(each) for each in listed(given)]


def folder_of(name: str | os.PathLike[str], power: str | None) -> Path:
    """The folder of a shipped agent or of a run."""
    if power is not None:
        checks.choice("power", power, POWER_RULES)
    if is_shipped(name):
        by_power = _SHIPPED_FOLDERS[str(name)]
        if power is not None and power not in by_power:
            raise checks.NotApplicableError(f"power: no {name} agent is shipped for {power} power")
        return SHIPPED / by_power[power or next(iter(by_power))]
    if not isinstance(name, str | os.PathLike) or not os.path.isdir(name):
        known = ", ".join(SHIPPED_NAMES)
        raise InputError(f"unknown agent {checks.shown(name)}: not {known} or a run folder")
    return Path(name)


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
