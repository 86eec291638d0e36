"""Starting a run, or opening one to go on: every check comes before any file is written.

Nothing here loads torch, so a mistake is refused at once.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents import rewards
from agents.methods import user_physics
from agents.recipes import RECIPES
from agents.runs import folders, run_files, run_source
from agents.settings import Settings, read_settings
from nomagym import Comparison, InputError, Scenario
from nomagym.basics import checks, files, run_folders, seeds, shell
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.kinds import CLUSTERS, Kind, kind_of
from nomagym.sources import Source, SourceLike, utility_of


class UnsavedRunError(OSError):
    """A run has ended, and its folder could not be brought up to date."""

    comparison: Comparison  # its closing table, from the weights in memory


def start(settings: Settings, out: Path | None, name: str | None = None) -> tuple[Path, Source]:
    """Check everything, and only then make the run's folder: `out`, or `name` under `runs`."""
    unchanged = run_source.resolve(settings.scenario)
    changes = user_physics.changes_with(settings.physics, settings.changes)
    source = changed(unchanged, changes)
    # A plain scenario cannot fail here, and drawing from it would delay a first run's first line.
    if type(source) is not Scenario or callable(source.channel):
        for part in (seeds.VALIDATION, seeds.TEST):
            source.held_out(part, 1)
    kind = kind_of(source)
    if kind is CLUSTERS:
        len(source.sample(0).clusters)  # this shows most faults of a physics
    kind.require_playable("scenario", source)
    copies = {}  # so that the run can go on if their folders move
    if settings.init is not None:
        copies[run_files.FIRST_WEIGHTS] = _first_weights(settings, source), dict[str, Any]()
    _check_fit(settings, kind)
    if settings.critic != "learned" and utility_of(source) is not None:
        raise InputError(
            f"critic: {settings.critic} adds up devices' weights, so it cannot judge a utility"
        )
    if settings.reward not in ("values", "env"):
        values = rewards.load_values(settings.reward, kind)
        notes = {"steps": values.steps, "shipped": values.shipped}
        copies[run_files.VALUES] = values.weights, notes
    effects.warn_of_idle_changes(unchanged, changes, settings.power)
    name = name or f"{settings.algo}-{Path(settings.scenario_name).stem}-seed{settings.seed}"
    record = run_source.describe(settings.scenario, source)
    with folders.creating(out, name) as folder:
        for file, (arrays, notes) in copies.items():
            run_files.write_arrays(folder / file, arrays, notes)
        _write_settings(folder, settings, record, kind)
    return folder, source


def _check_fit(settings: Settings, kind: Kind) -> None:
    """Refuse settings that are not for this kind of problem."""
    critics = settings.algorithm.critics
    if kind not in critics:
        needs = "is for traffic, such as --scenario traffic"
        if kind.over_time:
            needs = f"needs discrete actions; train ppo on {kind.id}"
        raise InputError(f"algo: {settings.algo} {needs}")
    kind.require_own_power(settings.power)
    if settings.reward != "values" and not kind.over_time:
        raise InputError("reward is for traffic, such as --scenario traffic")
    if settings.critic not in ("learned", *critics[kind]):
        usable = " or ".join(dict.fromkeys(("learned", *critics[kind])))
        raise InputError(
            f"critic: in {kind.id}, {settings.algo} takes {usable}, not {settings.critic}"
        )
    if settings.reward == "env" and settings.critic != "learned":
        raise InputError(
            f"critic: {settings.critic} looks at one TTI, so it needs packet values as the reward"
        )


def _first_weights(settings: Settings, source: Source) -> run_files.Arrays:
    """The weights that `init` names, if they fit this run."""
    from agents.acting import agent_for
    from agents.acting.values import PacketValues

    with files.naming("init"):
        folder = run_files.folder_of(str(settings.init), settings.power)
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
        weights, _ = run_files.read_arrays(folder / run_files.WEIGHTS)
        if settings.algorithm.learns_values:
            PacketValues(weights)
            return weights
        envs: Any = gym.make_vec(kind.id, scenario=source)
        size = envs.episodes.observed_rows
        agent = agent_for(settings, weights, kind.power, kind=kind)
        if agent.rows is not None and agent.sees_utility != envs.episodes.shows_utility:
            raise InputError(f"{settings.init} is an mlp, so a utility cannot be added or removed")
        if agent.sees_utility and not envs.episodes.shows_utility:
            checks.warn(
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


def reopen(
    folder: Path, steps: int | None, scenario: SourceLike | None, physics: Any = None
) -> tuple[Settings, Source]:
    """The settings and source of a run that is to go on, to `steps` in all if given."""
    settings, record = read_settings(folder)
    source = run_source.recover(
        record, scenario, user_physics.changes_with(physics, settings.changes)
    )
    longer = settings if steps is None else dataclasses.replace(settings, steps=steps)
    if longer.steps < settings.steps:
        raise InputError(f"steps can only be raised, and this run has {settings.steps}")
    with run_folders.locked(folder):
        folders.require_latest_checkpoint(folder, learns_from_values(settings, source))
        files.clear_partial(folder)
        if longer != settings:
            _write_settings(folder, longer, record, kind_of(source))
    return longer, source


def learns_from_values(settings: Settings, source: Source) -> bool:
    """Whether a run's reward is packet values."""
    has_values = RECIPES[kind_of(source)].shipped_values is not None
    return has_values and not settings.algorithm.learns_values and settings.reward != "env"


def _write_settings(
    folder: Path, settings: Settings, record: Mapping[str, Any], kind: Kind
) -> None:
    """Record the settings. The command names them all, so it outlives a change of defaults."""
    fields = settings.to_dict()
    flags = [(name, fields[name]) for name in fields if name not in ("scenario", "changes")]
    flags[1:1] = run_source.flags_of(settings.scenario, parsed(settings.changes))  # after --algo
    command = " ".join(["nomagym train", *(shell.flag(name, value) for name, value in flags)])
    folders.write_record(folder, kind, command, fields, record)
