"""Building a Stable-Baselines3 model from a run's settings, and taking out its weights."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from agents.learning.dqn import MaskedDQN, build_dqn
from agents.learning.ppo import build_ppo
from agents.learning.value_iteration import ValueIteration, build_value_iteration
from agents.runs.run_files import Arrays
from agents.settings import Settings
from agents.vec_env import NomaVecEnv

Model = MaskablePPO | PPO | MaskedDQN | ValueIteration

_BUILDERS = {"ppo": build_ppo, "dqn": build_dqn, "hybrid": build_value_iteration}


def build(settings: Settings, env: NomaVecEnv) -> Model:
    """An untrained model. Each algorithm's own function gets what they all have in common."""
    policy_options: dict[str, Any] = (
        {"width": settings.width} if settings.policy == "shared" else {}
    )
    if settings.optimizer == "soap":
        from agents.learning.soap import Soap

        policy_options["optimizer_class"] = Soap
    model: Model = _BUILDERS[settings.algo](
        settings,
        env,
        learning_rate=LinearSchedule(settings.learning_rate, 0.0, 1.0),
        batch_size=settings.batch_size,
        policy_kwargs=policy_options,
        seed=settings.seed,
        device="cpu",
    )
    return model


def _acting_layers(model: Model) -> nn.Module:
    """The part of a model that chooses actions. It shares its parameters with the model."""
    owner: Any = model.q_net if isinstance(model, MaskedDQN) else model.policy
    if hasattr(owner, "network"):
        network: nn.Module = owner.network
        return network
    is_dqn = isinstance(model, MaskedDQN)
    stack = owner.q_net if is_dqn else [*owner.mlp_extractor.policy_net, owner.action_net]
    layers = nn.ModuleList(layer for layer in stack if isinstance(layer, nn.Linear))
    return nn.ModuleDict({"layers": layers})


def acting_weights(model: Model) -> Arrays:
    """A copy of the weights that choose actions."""
    state = _acting_layers(model).state_dict()
    return {name: tensor.numpy().copy() for name, tensor in state.items()}


def start_from(model: Model, weights: Arrays) -> None:
    """Give a new model the weights that `acting_weights` took from another."""
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    layers = _acting_layers(model)
    for name, own in layers.state_dict().items():
        if name in tensors:  # a utility adds the last inputs, which start without effect
            tensors[name] = nn.functional.pad(
                tensors[name], (0, own.shape[-1] - tensors[name].shape[-1])
            )
    layers.load_state_dict(tensors, strict=False)  # a critic may be missing
    if isinstance(model, MaskedDQN):
        model.q_net_target.load_state_dict(model.q_net.state_dict())
