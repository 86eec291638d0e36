"""Creating and reading a run folder.

It holds only JSON and safetensors, so opening it runs no code.
"""

import dataclasses
import importlib.metadata
import platform
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import nomagym
from agents import rewards
from agents.runs import run_files, run_source
from agents.runs.run_files import (
    FIRST_WEIGHTS,
    SETTINGS,
    VALUES,
    WEIGHTS,
    folder_of,
    read_arrays,
    write_arrays,
)
from agents.settings import FIELDS, Settings
from nomagym import InputError
from nomagym.basics import checks, files, run_folders, seeds, shell
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.kinds import ONE_TTI, Kind, kind_of, with_id
from nomagym.sources import Source, SourceLike, max_devices
from nomagym.traffic.timeline import require_own_power

# Format 2 adds traffic and these settings; format 3 adds stale reports, and changes to a scenario.
# Format 4 adds `init` and energy. A run is written in the first format that holds it.
SETTINGS_FORMAT, _FORMAT_2_FIELDS = 4, ("critic", "reward", "discount")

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


def start(settings: Settings, out: Path | None) -> tuple[Path, Source]:
    """Check everything, and only then make the run's folder."""
    unchanged, changes = run_source.resolve(settings.scenario), parsed(settings.changes)
    source = changed(unchanged, changes)
    for part in (seeds.VALIDATION, seeds.TEST):
        source.held_out(part, 1)
    kind = kind_of(source)
    kind.require_playable("scenario", source)
    copies = {}  # so that the run can go on if their folders move
    if settings.init is not None:
        copies[FIRST_WEIGHTS] = _first_weights(settings, source), dict[str, Any]()
    _check_fit(settings, kind)
    if settings.reward not in ("values", "env"):
        values = rewards.load_values(settings.reward, kind)
        copies[VALUES] = values.weights, {"steps": values.steps, "shipped": values.shipped}
    effects.warn_of_idle_changes(unchanged, changes, settings.power)
    folder = _create(out, settings)
    for name, (arrays, notes) in copies.items():
        write_arrays(folder / name, arrays, notes)
    _write_settings(folder, settings, run_source.describe(settings.scenario, source), kind)
    return folder, source


def _check_fit(settings: Settings, kind: Kind) -> None:
    """Refuse settings that are not for this kind of problem."""
    if kind.controls_power and settings.algo != "ppo":
        raise InputError(f"algo: {settings.algo} needs discrete actions; train ppo on {kind.id}")
    if kind.over_time:
        require_own_power(settings.power, kind)
    elif settings.algo == "hybrid" or settings.reward != "values":
        field = "algo: hybrid" if settings.algo == "hybrid" else "reward"
        raise InputError(f"{field} is for traffic, such as --scenario traffic")
    if settings.critic not in kind.critics:
        raise InputError(
            "critic: rollout is for stale reports, priced for fresh ones, and device for a price "
            "on energy"
        )
    if settings.reward == "env" and settings.critic != "learned":
        raise InputError(
            f"critic: {settings.critic} looks at one TTI, so it needs packet values as the reward"
        )


def _first_weights(settings: Settings, source: Source) -> run_files.Arrays:
    """The weights that `init` names, if they fit this run."""
    from agents.acting.networks import network_for
    from agents.acting.values import PacketValues

    with files.naming("init"):
        folder, kind = folder_of(str(settings.init), settings.power), kind_of(source)
        theirs, their_kind = read_settings(folder)[0], read_kind(folder)
        if their_kind is not kind:
            raise InputError(
                f"{settings.init} is for {their_kind.id}, and this scenario is played in "
                f"{kind.id}; start from {kind.shipped_agent}"
            )
        for field in ("algo", "policy", "width"):
            if (value := getattr(theirs, field)) != getattr(settings, field):
                raise InputError(f"{settings.init} has the {field} {value}; leave --{field} out")
        weights, _ = read_arrays(folder / WEIGHTS)
        if settings.algo == "hybrid":
            PacketValues(weights)
            return weights
        size = max_devices(source) if kind.controls_power else source.max_requests
        if (rows := network_for(settings, weights, kind).rows) not in (None, size):
            raise InputError(
                f"{settings.init} is an mlp for {rows} {kind.rows}, and this scenario has {size}; "
                "start from a shared policy"
            )
    return weights


def reopen(folder: Path, steps: int | None, scenario: SourceLike | None) -> tuple[Settings, Source]:
    """The settings and source of a run that is to go on, to `steps` in all if given."""
    settings, record = read_settings(folder)
    source = run_source.recover(record, scenario, parsed(settings.changes))
    longer = settings if steps is None else dataclasses.replace(settings, steps=steps)
    if longer.steps < settings.steps:
        raise InputError(f"steps can only be raised, and this run has {settings.steps}")
    with run_folders.locked(folder):
        run_files.require_latest_checkpoint(folder, learns_from_values(settings, source))
        files.clear_partial(folder)
        if longer != settings:
            _write_settings(folder, longer, record, kind_of(source))
    return longer, source


def learns_from_values(settings: Settings, source: Source) -> bool:
    """Whether a run's reward is packet values."""
    has_values = kind_of(source).shipped_values is not None
    return has_values and settings.algo != "hybrid" and settings.reward != "env"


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
    chosen = _changed(settings).items()
    flags = [f"--{key.replace('_', '-')} {shell.quoted(value)}" for key, value in chosen]
    flags += [f"--set {shell.quoted(word)}" for word in settings.changes]
    newer = (
        kind.over_time
        or isinstance(source.get("path"), dict)
        or _changed(settings).keys() & _FORMAT_2_FIELDS
    )
    fields = {k: v for k, v in settings.to_dict().items() if newer or k not in _FORMAT_2_FIELDS}
    record = {
        "format": max(
            kind.settings_format,
            4 if settings.init else 3 if settings.changes else 2 if newer else 1,
        ),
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
    return {key: value for key, value in settings.to_dict().items() if value != defaults.get(key)}


def read_settings(folder: Path) -> tuple[Settings, dict[str, Any]]:
    """A run's settings, and the record of its source of TTIs."""
    run_files.require_run(folder)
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
