"""Working out which environment a model was trained on, and refusing one that does not match it."""

from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.basics.checks import InputError, warn
from nomagym.engine.columns import CELL_COLUMNS, IN_CELL, SUBCARRIER_SCALE, UTILITY_CELL_COLUMNS
from nomagym.envs.episodes import UTILITY_MARK
from nomagym.kinds import ENERGY, KINDS, ONE_TTI
from nomagym.policies.calling import TEAM_ADVICE
from nomagym.policies.private_names import last_observations
from nomagym.policies.wrappers import BorrowedEnv
from nomagym.tti import POWER_RULES
from nomagym.utility import MAX_DEVICES

_FEW_OBSERVATIONS = 1000
_ADVICE = "pass the environment that it was trained on, with its wrappers, as env"


def _shapes(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: part.shape for key, part in space.spaces.items()}
    return getattr(space, "shape", None)


def bare_env(policy: Any, name: str | None) -> tuple[str, int, bool]:
    """The id, rows and `observe_mask` of the environment without wrappers that a policy fits."""
    space = getattr(policy, "observation_space", None)
    shapes = _shapes(space) if isinstance(space, gym.spaces.Dict) else {}
    shape = shapes.get("requests") or shapes.get("devices") or (0,)
    fitting = next((kind for kind in KINDS if shape[1:] == kind.widths[:1]), ONE_TTI).id
    own = getattr(getattr(policy, "kind", None), "id", None)  # one of our agents says so itself
    return name or own or fitting, shape[0], not shapes or "action_mask" in shapes


def sees_a_utility(policy: Any) -> bool:
    """Whether a model or one of our agents was trained to see the counts that a utility adds."""
    parts = getattr(getattr(policy, "observation_space", None), "spaces", None)
    if not isinstance(parts, dict):
        return getattr(policy, "sees_utility", False) is True
    if _shapes(parts.get("cell")) != (len(UTILITY_CELL_COLUMNS),):
        return False
    for part in parts.values():
        if hasattr(part, UTILITY_MARK):
            return bool(getattr(part, UTILITY_MARK))
    # Spaces from release 0.5.0, or made anew by a wrapper, have no mark. Counts are whole numbers.
    seen = last_observations(policy).seen
    if seen is None:
        return False
    squashed = seen["cell"][..., len(CELL_COLUMNS) :].astype(float)
    counts = SUBCARRIER_SCALE * squashed / np.maximum(1 - squashed, 1e-9)
    return bool(np.allclose(counts, counts.round().clip(0, MAX_DEVICES), rtol=0, atol=0.01))


def power_of(policy: Any) -> str:
    """The power rule in a model's last observation, if it has one without wrappers."""
    if getattr(policy, "power", None) in POWER_RULES:
        return str(policy.power)
    seen, original = last_observations(policy)
    last = original if seen is None else seen
    cell = last.get("cell") if isinstance(last, dict) else None
    return (
        "minimal" if cell is not None and (cell[..., IN_CELL.minimal_power] == 1).any() else "given"
    )


def check_spaces(policy: Any, spaces: list[Any], name: str, guessed: bool) -> None:
    """Refuse a policy with other spaces than those of its environment, which may be `guessed`."""
    own, actions = (getattr(policy, f"{part}_space", None) for part in ("observation", "action"))
    if _shapes(own) == (sum(ENERGY.widths),) != _shapes(spaces[0]):
        raise InputError(f"policy: it has the spaces of one device; {TEAM_ADVICE}")
    if own is not None and _shapes(own) != _shapes(spaces[0]):
        given = _shapes(spaces[0]) if isinstance(own, gym.spaces.Dict) or not guessed else "a Dict"
        raise InputError(
            f"policy: its observation space is {_shapes(own)}, and {name} gives {given}; {_ADVICE}"
        )
    if own is not None and own != spaces[0]:
        raise InputError(f"policy: its observation space has other bounds than {name}; {_ADVICE}")
    if actions is not None and actions != spaces[1]:
        raise InputError(f"policy: its action space is {actions}, not {spaces[1]}; {_ADVICE}")


def check_statistics(model: Any, borrowed_env: BorrowedEnv) -> None:
    """Refuse a model that saw normalised observations, unless their statistics are here."""
    seen, original = last_observations(model)
    if seen is None and not getattr(model, "num_timesteps", 0):
        return
    if statistics := borrowed_env.statistics():
        _check_count(min(running.count for running in statistics), model.num_timesteps)
        return
    # An off-policy model has original observations with or without VecNormalize.
    off_policy = hasattr(model, "replay_buffer")
    explained = off_policy or any(hasattr(outer, "wrapper") for outer in borrowed_env.outer)
    if seen is None:  # it was given an environment, which cleared them
        normalised = original is not None and not explained
    elif _could_be_raw(seen):
        return
    else:
        normalised = original is not None and (_could_be_raw(original) or not explained)
    if normalised:
        raise InputError(
            "policy: it was trained under VecNormalize, whose statistics a model does not hold; "
            "pass env=VecNormalize.load(path, venv)"
        )
    if borrowed_env.plain and not _could_be_raw(original if seen is None else seen):
        raise InputError(f"policy: a wrapper changed the observations that it saw; {_ADVICE}")
    if seen is None and off_policy:
        warn(
            "policy: an off-policy model that was loaded with env holds no trace of VecNormalize; "
            "to have that checked, load it without env and pass env to from_policy"
        )


def _check_count(observations: float, steps: int) -> None:
    """Statistics from training have counted about one observation for each of its steps."""
    advice = "pass the one from training, or VecNormalize.load(path, venv)"
    if observations < min(steps / 2, _FEW_OBSERVATIONS):
        raise InputError(f"env: its normalising wrapper has next to no statistics; {advice}")
    if observations < steps / 2:
        warn(
            "env: its statistics are of %d observations, and training had %d steps; "
            "unless you froze them, %s",
            *(observations, steps, advice),
        )


def _could_be_raw(observations: Any) -> bool:
    """Whether observations are within our bounds, with slice weights that sum to 1 or 0."""
    if observations is None:
        return True
    parts = observations if isinstance(observations, dict) else {"": observations}
    if any(np.abs(part).max(initial=0) > 1 for part in parts.values()):
        return False
    widths = [len(kind.cell_columns) for kind in KINDS if "weight_a" in kind.cell_columns]
    if np.shape(parts.get("cell", [0]))[-1] not in (*widths, len(UTILITY_CELL_COLUMNS)):
        return True
    weights = parts["cell"][..., IN_CELL.weight_a : IN_CELL.weight_c + 1]
    return bool((weights >= 0).all() and np.allclose(weights.sum(-1), weights.any(-1), atol=1e-3))
