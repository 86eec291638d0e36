"""Building a Stable-Baselines3 model from a run's settings, and taking out its weights."""

from itertools import count
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from agents.acting.values import PacketValues
from agents.learning.computed_critic import ComputedCriticPPO
from agents.learning.device_critic import DeviceCriticPPO
from agents.learning.dqn import MaskedDQN, MaskedMlpPolicy, SharedQPolicy
from agents.learning.ppo import FIRST_LOG_STD, SharedPolicy
from agents.learning.replay_buffer import CompactReplay
from agents.learning.value_iteration import ValueIteration
from agents.runs.run_files import Arrays
from agents.settings import Settings
from agents.vec_env import NomaVecEnv

Model = MaskablePPO | PPO | MaskedDQN | ValueIteration

_ROLLOUT_STEPS = 32
_TARGET_UPDATE_STEPS = 8
_REPLAY_SIZE = 32_768


def _minibatch(settings: Settings) -> int:
    """PPO normalises the advantages of each minibatch, so none may be left with a single step."""
    steps, size = _ROLLOUT_STEPS * settings.envs, settings.batch_size
    return next(size for size in count(size) if steps % size != 1)


def build(settings: Settings, env: NomaVecEnv, values: PacketValues | None = None) -> Model:
    """An untrained model. Under traffic, a critic that is not learned needs packet `values`."""
    shared = settings.policy == "shared"
    network = {"width": settings.width}
    common: dict[str, Any] = {
        "learning_rate": LinearSchedule(settings.learning_rate, 0.0, 1.0),
        "batch_size": settings.batch_size,
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algo == "hybrid":
        return ValueIteration(env, width=2 * settings.width, **common)
    common |= {"gamma": settings.discount, "policy_kwargs": network if shared else None}
    if settings.algo == "ppo":
        common |= {"gae_lambda": settings.gae_lambda, "ent_coef": settings.entropy}
        if settings.critic == "device":
            return DeviceCriticPPO(env, **common)
        if settings.critic != "learned":
            return ComputedCriticPPO(env, settings, values, **common)
        common["batch_size"] = _minibatch(settings)
        algorithm: Any = MaskablePPO
        if env.episodes.kind.controls_power:
            algorithm, common["ent_coef"] = PPO, 0.0
            common["policy_kwargs"] = (network if shared else {}) | {"log_std_init": FIRST_LOG_STD}
        return algorithm(  # type: ignore[no-any-return]
            SharedPolicy if shared else "MultiInputPolicy",
            env,
            n_steps=_ROLLOUT_STEPS,
            n_epochs=2,
            **common,
        )
    return MaskedDQN(
        SharedQPolicy if shared else MaskedMlpPolicy,
        env,
        buffer_size=_REPLAY_SIZE,
        replay_buffer_class=CompactReplay,
        temperature=settings.temperature,
        learning_starts=_ROLLOUT_STEPS * settings.envs,
        train_freq=1,
        target_update_interval=_TARGET_UPDATE_STEPS * settings.envs,
        exploration_initial_eps=max(0.0 if settings.init else 0.5, settings.exploration),
        exploration_final_eps=settings.exploration,
        exploration_fraction=0.1,
        **common,
    )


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
    _acting_layers(model).load_state_dict(tensors, strict=False)  # a critic may be missing
    if isinstance(model, MaskedDQN):
        model.q_net_target.load_state_dict(model.q_net.state_dict())
