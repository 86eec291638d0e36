"""What a trained model gives away about its environment, and whether another one matches that."""

from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.basics.checks import InputError
from nomagym.engine.columns import CELL_COLUMNS, Kind
from nomagym.playing.wrapping import Wrapping

_MINIMAL, _WEIGHTS = CELL_COLUMNS.index("minimal_power"), CELL_COLUMNS.index("weight_a")
_ADVICE = "pass the environment that it was trained on, with its wrappers, as env"


def _shapes(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: part.shape for key, part in space.spaces.items()}
    return space.shape


def bare_env(policy: Any, name: str | None) -> tuple[str, int, bool]:
    """The id, rows and `observe_mask` of the environment without wrappers that a policy fits."""
    space = getattr(policy, "observation_space", None)
    shapes = _shapes(space) if isinstance(space, gym.spaces.Dict) else {}
    shape = shapes.get("requests") or (0,)
    fitting = next((kind for kind in Kind if shape[1:] == kind.widths[:1]), Kind.SLICE).value
    return name or fitting, shape[0], not shapes or "action_mask" in shapes


def power_of(policy: Any) -> str:
    """The power rule in a model's last observation, if it has one without wrappers."""
    last = getattr(policy, "_last_obs", None)
    cell = last.get("cell") if isinstance(last, dict) else None
    return "minimal" if cell is not None and (cell[..., _MINIMAL] == 1).any() else "given"


def check_spaces(policy: Any, spaces: list[Any], name: str, guessed: bool) -> None:
    """Refuse a policy with other spaces. Those of a `guessed` environment must match exactly."""
    own, actions = (getattr(policy, f"{part}_space", None) for part in ("observation", "action"))
    if own is not None and _shapes(own) != _shapes(spaces[0]):
        given = _shapes(spaces[0]) if isinstance(own, gym.spaces.Dict) or not guessed else "a Dict"
        raise InputError(
            f"policy: its observation space is {_shapes(own)}, and {name} gives {given}; {_ADVICE}"
        )
    if own is not None and guessed and own != spaces[0]:
        raise InputError(f"policy: its observation space has other bounds than {name}; {_ADVICE}")
    if actions is not None and actions != spaces[1]:
        raise InputError(f"policy: its action space is {actions}, not {spaces[1]}; {_ADVICE}")


def check_statistics(model: Any, wrapping: Wrapping) -> None:
    """Refuse a model that saw normalised observations, unless `wrapping` has their statistics."""
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if last is None:
        return
    statistics = wrapping.statistics()
    if model.num_timesteps and any(running.count < 1 for running in statistics):
        raise InputError(
            "env: its normalising wrapper has no statistics yet; pass the one from training, "
            "or VecNormalize.load(path, venv)"
        )
    if statistics or _could_be_raw(last):
        return
    # Off-policy algorithms keep an original with or without VecNormalize, the others only with it.
    explained = hasattr(model, "replay_buffer") or any(
        hasattr(o, "wrapper") for o in wrapping.outer
    )
    if original is not None and (_could_be_raw(original) or not explained):
        raise InputError(
            "policy: it was trained under VecNormalize, whose statistics a model does not hold; "
            "pass env=VecNormalize.load(path, venv)"
        )
    if wrapping.plain:
        raise InputError(f"policy: a wrapper changed the observations that it saw; {_ADVICE}")


def _could_be_raw(observations: Any) -> bool:
    """Whether observations are within our bounds, with slice weights that sum to 1 or 0."""
    parts = observations if isinstance(observations, dict) else {"": observations}
    if any(np.abs(part).max(initial=0) > 1 for part in parts.values()):
        return False
    if np.shape(parts.get("cell", 0))[-1:] not in [kind.widths[1:] for kind in Kind]:
        return True
    weights = parts["cell"][..., _WEIGHTS : _WEIGHTS + 3]
    return bool((weights >= 0).all() and np.allclose(weights.sum(-1), weights.any(-1), atol=1e-3))
