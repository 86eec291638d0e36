"""Saving and restoring all that a run needs to go on: networks, optimiser, counters and replay."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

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


def _replay(model: Model) -> CompactReplay | None:
    buffer: object = getattr(model, "replay_buffer", None)
    return buffer if isinstance(buffer, CompactReplay) else None


def save(path: Path, model: Model, progress: Progress, best: run_files.Arrays) -> None:
    """Write a checkpoint; `best` are the best acting weights so far."""
    policy = {name: tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    arrays = _prefixed("policy", policy) | _prefixed("best", best)
    # SOAP's state is left out: its layout is its library's own, and a few rounds make it again.
    if isinstance(model.policy.optimizer, torch.optim.Adam):
        for index, state in model.policy.optimizer.state_dict()["state"].items():
            arrays |= _prefixed(f"optimizer/{index}", {k: v.numpy() for k, v in state.items()})
    notes = {"steps": model.num_timesteps, "updates": model._n_updates, **asdict(progress)}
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
                optimizer["state"][index] = _tensors(state)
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
