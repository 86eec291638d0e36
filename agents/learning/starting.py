"""Starting a run, or opening one to go on: every check comes before any file is written.

Nothing here loads torch, so a mistake is refused at once.
"""

import contextlib
import dataclasses
import logging
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents import rewards
from agents.recipes import RECIPES
from agents.runs import folders, run_files, run_source
from agents.runs.run_files import (
    FIRST_WEIGHTS,
    VALUES,
    WEIGHTS,
    folder_of,
    read_arrays,
    write_arrays,
)
from agents.settings import Settings, former_optimizer, read_settings
from nomagym import InputError, Scenario
from nomagym.basics import files, run_folders, seeds, shell
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.kinds import Kind, kind_of
from nomagym.sources import Source, SourceLike, utility_of

_TRAINING = threading.Lock()
_OF_THE_SOURCE = ("scenario", "changes")
_AS_IN_FORMAT_1 = {"critic": "learned", "reward": "values", "discount": 1.0}
_DECIDING_DEFAULTS = ("init", "policy", "power", "reward", "critic", "steps")


@contextlib.contextmanager
def only_training() -> Iterator[None]:
    """Refuse a second training in this process. Both would draw from the same global generators."""
    if not _TRAINING.acquire(blocking=False):
        raise InputError(
            "another thread of this process is training, and neither run would be the one that its "
            "seed promises; train in separate processes, or one after the other"
        )
    try:
        yield
    finally:
        _TRAINING.release()


def start(settings: Settings, out: Path | None) -> tuple[Path, Source]:
    """Check everything, and only then make the run's folder."""
    unchanged = run_source.resolve(settings.scenario)
    changes = parsed(settings.changes)
    source = changed(unchanged, changes)
    # A plain scenario cannot fail here, and drawing from it would delay a first run's first line.
    if type(source) is not Scenario or callable(source.channel):
        for part in (seeds.VALIDATION, seeds.TEST):
            source.held_out(part, 1)
    kind = kind_of(source)
    kind.require_playable("scenario", source)
    copies = {}  # so that the run can go on if their folders move
    if settings.init is not None:
        copies[FIRST_WEIGHTS] = _first_weights(settings, source), dict[str, Any]()
    _check_fit(settings, kind)
    if settings.critic != "learned" and utility_of(source) is not None:
        raise InputError(
            f"critic: {settings.critic} adds up devices' weights, so it cannot judge a utility"
        )
    if settings.reward not in ("values", "env"):
        values = rewards.load_values(settings.reward, kind)
        copies[VALUES] = values.weights, {"steps": values.steps, "shipped": values.shipped}
    effects.warn_of_idle_changes(unchanged, changes, settings.power)
    name = f"{settings.algo}-{Path(settings.scenario_name).stem}-seed{settings.seed}"
    record = run_source.describe(settings.scenario, source)
    with folders.creating(out, name) as folder:
        for file, (arrays, notes) in copies.items():
            write_arrays(folder / file, arrays, notes)
        _write_settings(folder, settings, record, source)
    return folder, source


def _check_fit(settings: Settings, kind: Kind) -> None:
    """Refuse settings that are not for this kind of problem."""
    recipe = RECIPES[kind]
    if settings.algo not in recipe.algorithms:
        needs = "is for traffic, such as --scenario traffic"
        if kind.over_time:
            needs = f"needs discrete actions; train ppo on {kind.id}"
        raise InputError(f"algo: {settings.algo} {needs}")
    kind.require_own_power(settings.power)
    if settings.reward != "values" and not kind.over_time:
        raise InputError("reward is for traffic, such as --scenario traffic")
    if settings.critic not in recipe.critics:
        raise InputError(
            "critic: rollout is for stale reports, priced for fresh ones, and device for a price "
            "on energy"
        )
    if settings.algo == "dqn" and settings.critic != "learned" and kind.over_time:
        raise InputError("critic: priced is for algo ppo under traffic, and for dqn on one TTI")
    if settings.reward == "env" and settings.critic != "learned":
        raise InputError(
            f"critic: {settings.critic} looks at one TTI, so it needs packet values as the reward"
        )


def _first_weights(settings: Settings, source: Source) -> run_files.Arrays:
    """The weights that `init` names, if they fit this run."""
    from agents.acting import agent_for
    from agents.acting.values import PacketValues

    with files.naming("init"):
        folder = folder_of(str(settings.init), settings.power)
        kind = kind_of(source)
        theirs = read_settings(folder)[0]
        their_kind = folders.read_kind(folder)
        if their_kind is not kind:
            raise InputError(
                f"{settings.init} is for {their_kind.id}, and this scenario is played in "
                f"{kind.id}; start from {RECIPES[kind].shipped_agent}"
            )
        for field in ("algo", "policy", "width"):
            if (value := getattr(theirs, field)) != getattr(settings, field):
                raise InputError(f"{settings.init} has the {field} {value}; leave --{field} out")
        weights, _ = read_arrays(folder / WEIGHTS)
        if settings.algo == "hybrid":
            PacketValues(weights)
            return weights
        envs: Any = gym.make_vec(kind.id, scenario=source)
        size = envs.episodes.observed_rows
        agent = agent_for(settings, weights, kind.power, kind=kind)
        if agent.rows is not None and agent.sees_utility != envs.episodes.shows_utility:
            raise InputError(f"{settings.init} is an mlp, so a utility cannot be added or removed")
        if agent.sees_utility and not envs.episodes.shows_utility:
            logging.getLogger("nomagym").warning(
                "init: %s was trained for a utility, and this scenario has none. Its weights for "
                "the numbers admitted are dropped, so it starts with other decisions",
                settings.init,
            )
        if (rows := agent.rows) not in (None, size):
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
        folders.require_latest_checkpoint(folder, learns_from_values(settings, source))
        files.clear_partial(folder)
        if longer != settings:
            _write_settings(folder, longer, record, source)
    return longer, source


def learns_from_values(settings: Settings, source: Source) -> bool:
    """Whether a run's reward is packet values."""
    has_values = RECIPES[kind_of(source)].shipped_values is not None
    return has_values and settings.algo != "hybrid" and settings.reward != "env"


def _write_settings(
    folder: Path, settings: Settings, source: Mapping[str, Any], problems: Source
) -> None:
    """Record the settings in the first format that holds them, with the command that gives them."""
    kind = kind_of(problems)
    has_utility = utility_of(problems) is not None
    fields = settings.to_dict()
    formats = [RECIPES[kind].settings_format]
    if isinstance(source.get("path"), dict) or not _AS_IN_FORMAT_1.items() <= fields.items():
        formats.append(2)
    if settings.changes:
        formats.append(3)
    if settings.init:
        formats.append(4)
    if settings.optimizer != former_optimizer(settings.critic) or has_utility:
        formats.append(5)
    absent = [*_AS_IN_FORMAT_1] * (max(formats) < 2) + ["optimizer"] * (max(formats) < 5)
    fields = {name: value for name, value in fields.items() if name not in absent}
    folders.write_record(folder, max(formats), kind, _command_for(settings), fields, source)


def _command_for(settings: Settings) -> str:
    """The command with a flag for each field that the flags before it would not give by default."""
    own = settings.to_dict()
    chosen = {name: getattr(settings, name) for name in ("algo", "scenario", "changes")}
    usual = Settings(**chosen).to_dict()
    for name in dict.fromkeys([*_DECIDING_DEFAULTS, *own]):
        if name == "steps" or own.get(name) != usual.get(name):
            chosen[name] = own[name]
            with contextlib.suppress(InputError):  # the folder of `init` may have moved
                usual = Settings(**chosen).to_dict()
    flags = [(name, own[name]) for name in own if name in chosen and name not in _OF_THE_SOURCE]
    flags += run_source.flags_of(settings.scenario, parsed(settings.changes))
    return " ".join(["nomagym train", *(shell.flag(name, value) for name, value in flags)])
