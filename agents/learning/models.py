"""Building a Stable-Baselines3 model from a run's settings, and taking out its weights."""

import pkgutil
from typing import Any, TypeAlias

import torch
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from agents.runs.run_files import Arrays
from agents.settings import Settings
from agents.vec_env import NomaVecEnv
from nomagym import CELL_COLUMNS, UTILITY_CELL_COLUMNS

Model: TypeAlias = Any  # a Stable-Baselines3 algorithm

_COUNT_MAGNIFICATION = 16  # tuned on validation seeds
_TYPICAL_COUNT = 0.27  # six devices, as the observation shows them


def build(settings: Settings, env: NomaVecEnv) -> Model:
    """An untrained model. Each algorithm's own function gets what they all have in common."""
    policy_options: dict[str, Any] = (
        {"width": settings.width} if settings.policy == "shared" else {}
    )
    if settings.optimizer == "soap":
        from agents.learning.soap import Soap

        policy_options["optimizer_class"] = Soap
    model: Model = pkgutil.resolve_name(settings.algorithm.code)(
        settings,
        env,
        learning_rate=LinearSchedule(settings.learning_rate, 0.0, 1.0),
        batch_size=settings.batch_size,
        policy_kwargs=policy_options,
        seed=settings.seed,
        device="cpu",
    )
    if env.episodes.shows_utility and settings.policy == "shared":
        _magnify_counts(model)
    return model


def _magnify_counts(model: Model) -> None:
    """Start with large weights on a utility's three counts, the last columns of `cell`.

    One more device moves its column by 0.03, and in a large cell by far less. From weights of the
    usual size, the network is slow to learn where a utility jumps or bends.
    """
    network: Any = _acting_layers(model)
    with torch.no_grad():
        for layer in (network.cell_in, network.context_in):
            of_counts = layer.weight[:, len(CELL_COLUMNS) - len(UTILITY_CELL_COLUMNS) :]
            of_counts *= _COUNT_MAGNIFICATION
            layer.bias -= _TYPICAL_COUNT * of_counts.sum(1)
    _update_any_target(model)


def _update_any_target(model: Model) -> None:
    """Copy a DQN's weights to its target network."""
    if hasattr(model, "q_net_target"):
        model.q_net_target.load_state_dict(model.q_net.state_dict())


def _acting_layers(model: Model) -> nn.Module:
    """The part of a model that chooses actions. It shares its parameters with the model."""
    owner: Any = model.q_net if hasattr(model, "q_net") else model.policy
    if hasattr(owner, "network"):
        network: nn.Module = owner.network
        return network
    is_an_actor = owner is model.policy
    stack = [*owner.mlp_extractor.policy_net, owner.action_net] if is_an_actor else owner.q_net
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
    _update_any_target(model)
