"""Saving and restoring all that a run needs to go on: networks, optimiser, counters and replay."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.learning.dqn import MaskedDQN
from agents.learning.models import Model
from agents.learning.replay_buffer import CompactReplay
from agents.runs import run_files
from nomagym import InputError


@dataclass
class Progress:
    """What has happened so far. The curve holds (steps, mean validation objective)."""

    curve: list[tuple[int, float]] = field(default_factory=list)
    illegal_actions: int = 0
    seconds: float = 0.0


def _prefixed(prefix: str, arrays: run_files.Arrays) -> run_files.Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def _under(prefix: str, arrays: run_files.Arrays) -> run_files.Arrays:
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def _tensors(arrays: run_files.Arrays) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}


def _flattened(state: dict[str, Any]) -> run_files.Arrays:
    """An optimiser's state of one parameter. SOAP's also has numbers, and lists of tensors."""
    arrays: run_files.Arrays = {}
    for name, value in state.items():
        if isinstance(value, list):
            arrays |= {f"{name}/{index}": np.asarray(each) for index, each in enumerate(value)}
        else:
            arrays[name] = np.asarray(value)
    return arrays


def _nested(arrays: run_files.Arrays) -> dict[str, Any]:
    """What `_flattened` was given."""
    state: dict[str, Any] = {}
    for key, array in sorted(arrays.items()):
        name, is_in_a_list, _ = key.partition("/")
        if is_in_a_list:
            state.setdefault(name, []).append(torch.tensor(array))
        else:
            state[name] = torch.tensor(array) if array.ndim or name == "step" else array.item()
    return state


def _replay(model: Model) -> CompactReplay | None:
    buffer: object = getattr(model, "replay_buffer", None)
    return buffer if isinstance(buffer, CompactReplay) else None


def save(path: Path, model: Model, progress: Progress, best: run_files.Arrays) -> None:
    """Write a checkpoint; `best` are the best acting weights so far."""
    policy = {name: tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    arrays = _prefixed("policy", policy) | _prefixed("best", best)
    optimizer = model.policy.optimizer.state_dict()
    for index, state in optimizer["state"].items():
        arrays |= _prefixed(f"optimizer/{index}", _flattened(state))
    notes = {"steps": model.num_timesteps, "updates": model._n_updates, **asdict(progress)}
    if "step" in optimizer["param_groups"][0]:  # SOAP counts there, and Adam in each state
        notes["optimizer_steps"] = optimizer["param_groups"][0]["step"]
    if (replay := _replay(model)) is not None:
        arrays |= _prefixed("replay", {k: v[: replay.size()] for k, v in replay.arrays.items()})
        notes |= {"replay_position": replay.pos, "replay_full": replay.full}
    run_files.write_arrays(path, arrays, notes)


def restore(path: Path, model: Model, total_steps: int) -> tuple[Progress, run_files.Arrays]:
    """Load a checkpoint into a new model. Return the progress and the best weights."""
    arrays, notes = run_files.read_arrays(path)
    try:
        model.policy.load_state_dict(_tensors(_under("policy", arrays)))
        optimizer = model.policy.optimizer.state_dict()
        for index in optimizer["param_groups"][0]["params"]:
            if state := _under(f"optimizer/{index}", arrays):
                optimizer["state"][index] = _nested(state)
        if "optimizer_steps" in notes:
            optimizer["param_groups"][0]["step"] = int(notes["optimizer_steps"])
        model.policy.optimizer.load_state_dict(optimizer)
        model.num_timesteps = int(notes["steps"])
        model._n_updates = int(notes["updates"])
        model._update_current_progress_remaining(model.num_timesteps, total_steps)
        if isinstance(model, MaskedDQN) and (replay := _replay(model)) is not None:
            for name, array in replay.arrays.items():
                array[: len(arrays[f"replay/{name}"])] = arrays[f"replay/{name}"]
            replay.pos = int(notes["replay_position"])
            replay.full = bool(notes["replay_full"])
            replay.abandon_episodes()
            model._n_calls = model.num_timesteps // model.n_envs
            model.exploration_rate = model.exploration_schedule(model._current_progress_remaining)
        curve = [(int(steps), float(objective)) for steps, objective in notes["curve"]]
        return Progress(curve, notes["illegal_actions"], notes["seconds"]), _under("best", arrays)
    except (KeyError, RuntimeError, TypeError, ValueError):
        raise InputError(f"{path}: does not belong to this run's settings") from None
