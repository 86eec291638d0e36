"""Creating and reading a run folder.

It holds only JSON and safetensors, so opening it runs no code.
"""

import dataclasses
import importlib.metadata
import json
import os
import platform
import shlex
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
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.kinds import ONE_TTI, Kind, kind_of, with_id
from nomagym.sources import Source, SourceLike
from nomagym.traffic.timeline import require_given_power
from nomagym.tti import POWER_RULES

FORMAT = 1  # of weights and checkpoints
# Format 2 adds traffic and these settings; format 3 adds stale reports, and changes to a scenario.
# A run is written in the first format that holds it.
SETTINGS_FORMAT, _FORMAT_2_FIELDS = 3, ("critic", "reward", "discount")
SETTINGS = "settings.json"
WEIGHTS = "weights.safetensors"
CHECKPOINT = "checkpoint.safetensors"
VALUES, VALUES_CHECKPOINT = "values.safetensors", "values-checkpoint.safetensors"
CURVE = "curve.csv"

SHIPPED = Path(__file__).parent / "shipped"
HYBRID_PRICED = "hybrid-priced"  # it has the weights of `hybrid`
SHIPPED_NAMES = ("ppo", "dqn", "ppo-wide", "ppo-traffic", "hybrid", HYBRID_PRICED, "ppo-stale")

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
    unchanged, changes = run_source.resolve(settings.scenario), parsed(settings.changes)
    source = changed(unchanged, changes)
    for part in (seeds.VALIDATION, seeds.TEST):
        source.held_out(part, 1)
    kind, values = kind_of(source), None
    if kind.over_time:
        require_given_power(settings.power)
    elif settings.algo == "hybrid" or settings.reward != "values":
        field = "algo: hybrid" if settings.algo == "hybrid" else "reward"
        raise InputError(f"{field} is for traffic, such as --scenario traffic")
    if settings.critic not in kind.critics:
        raise InputError("critic: rollout is for stale reports, and priced for fresh ones")
    if settings.reward == "env" and settings.critic != "learned":
        raise InputError(
            f"critic: {settings.critic} looks at one TTI, so it needs packet values as the reward"
        )
    if settings.reward not in ("values", "env"):
        with files.naming("reward"):
            values = folder_of(settings.reward, None)
            if read_settings(values)[0].algo != "hybrid":
                raise InputError(f"{settings.reward} is not a hybrid")
            if read_kind(values).has_margins and not kind.has_margins:
                raise InputError(f"{settings.reward} has values for stale reports only")
    arrays = None if values is None else read_arrays(values / WEIGHTS)
    effects.warn_of_idle_changes(unchanged, changes, settings.power)
    folder = _create(out, settings)
    if arrays is not None:
        write_arrays(folder / VALUES, *arrays)
    _write_settings(
        folder, settings, run_source.describe(settings.scenario, source), kind_of(source)
    )
    return folder, source


def reopen(folder: Path, steps: int | None, scenario: SourceLike | None) -> tuple[Settings, Source]:
    """The settings and source of a run that is to go on, to `steps` in all if given."""
    settings, record = read_settings(folder)
    source = run_source.recover(record, scenario, parsed(settings.changes))
    longer = settings if steps is None else dataclasses.replace(settings, steps=steps)
    if longer.steps < settings.steps:
        raise InputError(f"steps can only be raised, and this run has {settings.steps}")
    with files.only_user_of(folder):
        _require_checkpoint(folder, settings, source)
        files.clear_partial(folder)
        if longer != settings:
            _write_settings(folder, longer, record, kind_of(source))
    return longer, source


def _require_checkpoint(folder: Path, settings: Settings, source: Source) -> None:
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
    if learns_from_values(settings, source) and not (folder / VALUES).exists():
        raise InputError(f"{folder / VALUES} is missing, and was the run's reward; {advice}")


def learns_from_values(settings: Settings, source: Source) -> bool:
    """Whether a run's reward is packet values."""
    return kind_of(source).over_time and settings.algo != "hybrid" and settings.reward != "env"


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


def _write_settings(
    folder: Path, settings: Settings, source: Mapping[str, Any], kind: Kind
) -> None:
    """Record the settings, the source of TTIs and the versions in use."""
    versions = {"python": platform.python_version(), "nomagym": nomagym.__version__}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    flags = [f"--{key.replace('_', '-')} {value}" for key, value in _changed(settings).items()]
    flags += [f"--set {shlex.quote(word)}" for word in settings.changes]
    newer = (
        kind.over_time
        or isinstance(source.get("path"), dict)
        or _changed(settings).keys() & _FORMAT_2_FIELDS
    )
    fields = {k: v for k, v in settings.to_dict().items() if newer or k not in _FORMAT_2_FIELDS}
    record = {
        "format": max(kind.settings_format, 3 if settings.changes else 2 if newer else 1),
        "environment": kind.id,
        "command": " ".join(["nomagym train", *flags]),
        "settings": fields,
        "source": dict(source),
        "versions": versions,
    }
    files.write_json(folder / SETTINGS, record)


def _changed(settings: Settings) -> dict[str, Any]:
    chosen = {name: getattr(settings, name) for name in ("algo", "scenario", "changes")}
    usual = Settings(**chosen).to_dict()
    defaults = usual | {"algo": None, "steps": None, "scenario": FIELDS["scenario"].default}
    return {key: value for key, value in settings.to_dict().items() if value != defaults[key]}


def read_settings(folder: Path) -> tuple[Settings, dict[str, Any]]:
    """A run's settings, and the record of its source of TTIs."""
    with files.naming(folder / SETTINGS):
        record = checks.versioned("run", files.read_json(folder / SETTINGS), SETTINGS_FORMAT)
        checks.record("run", record, ["settings", "source"])
        settings = Settings(**checks.record("settings", record["settings"], ["algo"], FIELDS))
        checks.text("scenario", settings.scenario)
        return settings, checks.record("source", record["source"], ())


def read_kind(folder: Path) -> Kind:
    """The environment of a run whose settings can be read."""
    with files.naming(folder / SETTINGS):
        name = files.read_json(folder / SETTINGS).get("environment", ONE_TTI.id)
        return with_id(name)


def is_shipped(name: object) -> bool:
    """Whether this names a shipped agent. A run folder may hide any but `ppo` and `dqn`."""
    return name in SHIPPED_NAMES[:2] or (
        name in SHIPPED_NAMES and not Path(name, SETTINGS).exists()
    )


def folder_of(name: str | os.PathLike[str], power: str | None) -> Path:
    """The folder of a shipped agent or of a run."""
    if power is not None:
        checks.choice("power", power, POWER_RULES)
    if is_shipped(name):
        folder = SHIPPED / f"{'hybrid' if name == HYBRID_PRICED else name}-{power or 'given'}"
        if not folder.is_dir():
            raise InputError(f"power: no {name} agent is shipped for {power} power; train one")
        return folder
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
