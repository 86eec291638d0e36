"""`MaskedDQN`, and how our trainer sets it up. Saved models name its classes, so they stay here.

The Q-networks score illegal actions as `ILLEGAL`, by the mask in the observation, which masks both
the choice of an action and the target.
"""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import MultiInputPolicy, QNetwork
from torch import Tensor

from agents.learning.computed_critic import PricedAdvantages
from agents.learning.heads import ILLEGAL
from agents.learning.network import SharedNetwork
from agents.learning.policy import SharedPolicy
from agents.learning.replay_buffer import CompactReplay
from agents.settings import Settings
from nomagym import InputError
from nomagym.basics import checks

# Good actions differ by about this much in value.
ADVANTAGE_SCALE = 0.1

_FEWEST_STEPS_PER_UPDATE = 32
_FIRST_RATE = 2e-3
_UPDATES_TO_HALF_RATE = 500


def _falling_rate(progress_remaining: float) -> float:
    """The default learning rate at the start. `MaskedDQN` lowers it by its count of updates."""
    return _FIRST_RATE


def _options(settings: Settings, envs: int, train_freq: int) -> dict[str, Any]:
    """Settings as the library's DQN names them, if each update follows `train_freq` steps."""
    return {
        "gamma": settings.discount,
        "batch_size": settings.batch_size,
        "buffer_size": settings.buffer_size,
        "max_grad_norm": settings.max_grad_norm,
        "train_freq": train_freq,
        "learning_starts": settings.warm_up * train_freq * envs,
        "target_update_interval": settings.target_every * train_freq * envs,
        "exploration_initial_eps": max(settings.first_exploration, settings.exploration),
        "exploration_final_eps": settings.exploration,
        "exploration_fraction": settings.exploration_fraction,
    }


def build_dqn(settings: Settings, env: Any, **common: Any) -> "MaskedDQN":
    """How our trainer sets up DQN. `common` is from `models.build`."""
    common["policy_kwargs"].setdefault("optimizer_class", torch.optim.Adam)
    is_priced = settings.critic == "priced"
    model = MaskedDQN(
        SharedQPolicy if settings.policy == "shared" else MaskedMlpPolicy,
        PricedAdvantages(env) if is_priced else env,
        replay_buffer_class=CompactReplay,
        temperature=settings.temperature,
        **_options(settings, settings.envs, train_freq=1) | common,
    )
    if is_priced:  # the advantages of a good policy add up to about 0
        networks: Any = (model.q_net, model.q_net_target)
        for each in networks:
            each.network.head.typical_return = 0.0
    return model


def _masked(network: Any, inputs: tuple[Any, ...], q_values: Tensor) -> Tensor:
    """A Q-network's output, with the illegal actions ruled out. It also serves as a hook."""
    return torch.where(inputs[0]["action_mask"] > 0, q_values, ILLEGAL)


class _MaskedQNetwork(QNetwork):
    def forward(self, obs: Any) -> Tensor:
        return _masked(self, (obs,), super().forward(obs))


class MaskedMlpPolicy(MultiInputPolicy):
    """The stock network, with its output masked."""

    def make_q_net(self) -> QNetwork:
        return _MaskedQNetwork(**self._update_features_extractor(self.net_args)).to(self.device)


class _DuelingNetwork(QNetwork):
    def __init__(self, width: int = 32, **arguments: Any) -> None:
        super().__init__(**arguments)
        del self.q_net
        self.network = SharedNetwork(self.observation_space, width)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.network.key.in_features}

    def forward(self, obs: Any) -> Tensor:
        scores, values = self.network(obs)
        # Measured from the best legal action; a mean would be spoilt by the masked ones.
        q_values: Tensor = values[:, None] + ADVANTAGE_SCALE * (
            scores - scores.amax(1, keepdim=True)
        )
        return q_values


class SharedQPolicy(MultiInputPolicy):
    """A dueling Q-network on the shared-weight network."""

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Schedule,
        width: int = 32,
        optimizer_class: Any = None,
        **kwargs: Any,
    ) -> None:
        if optimizer_class is None:
            from agents.learning.soap import Soap as optimizer_class
        if unused := sorted(kwargs.keys() - {"optimizer_kwargs"}):
            raise InputError(f"{unused[0]}: our network has no use for it; set only its width")
        self.width = width
        kwargs["optimizer_class"] = optimizer_class
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        if self.optimizer_class is torch.optim.Adam:
            self.optimizer_kwargs = {"fused": True, **self.optimizer_kwargs}
        super()._build(lr_schedule)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        given = super()._get_constructor_parameters()
        kept = ("observation_space", "action_space", "lr_schedule", "optimizer_class")
        return {name: given[name] for name in (*kept, "optimizer_kwargs")} | {"width": self.width}

    def make_q_net(self) -> QNetwork:
        return _DuelingNetwork(self.width, **self._update_features_extractor(self.net_args))


class MaskedDQN(DQN):
    """Stable-Baselines3's DQN, masked in warm-up, exploration, action choice and target.

    It reads the mask from the observation. Its defaults are close to those of our trainer, with
    SOAP as the optimiser of our network. `learn`, `save` and `load` are the library's.

    The default learning rate starts at 0.002, and falls with the number of updates so far. The
    warm-up is also counted over all calls, so `learn` can be called many times for a few steps.

    Args:
        policy: by default our dueling network, whose `width` can be set in `policy_kwargs`; or
            `"MultiInputPolicy"` or any class of DQN's policies, which gets masked. You may put the
            environment here instead.
        env: a discrete environment of ours, or a batch from `make_vec_env`, which is far quicker.
        temperature: of the Boltzmann exploration that is added to ε-greedy; at 0 there is none.
        **options: the others of `DQN`, except `n_steps` and `optimize_memory_usage`, which the
            library does not support for observations that are dicts.

    Example:
        >>> model = agents.MaskedDQN(agents.make_vec_env(8)).learn(100)
        >>> allocation = nomagym.from_policy(model)(nomagym.Scenario().sample(0))
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"MultiInputPolicy": MaskedMlpPolicy}

    def __init__(
        self, policy: Any = None, env: Any = None, *, temperature: float = 0.02, **options: Any
    ) -> None:
        if env is None and isinstance(policy, gym.Env | VecEnv):
            env = policy
            policy = None
        if policy is None or policy is SharedPolicy:
            policy = SharedQPolicy
        envs = getattr(env, "num_envs", 1)
        defaults = _options(Settings(algo="dqn"), envs, max(_FEWEST_STEPS_PER_UPDATE // envs, 1))
        defaults["learning_rate"] = _falling_rate
        self.temperature = checks.number("temperature", temperature, 0, 1e9)
        if env is None and options.get("_init_setup_model", True):
            raise InputError("env must be given, as in MaskedDQN(agents.make_vec_env(128))")
        if env is not None and not isinstance(env, str):
            _require_masks(env)
        for name, usual in (("n_steps", 1), ("optimize_memory_usage", False)):
            if options.get(name, usual) != usual and not options.get("replay_buffer_class"):
                raise InputError(
                    f"{name}: Stable-Baselines3 does not support it for observations that are "
                    "dicts, as ours are; leave it out"
                )
        super().__init__(policy, env, **defaults | options)

    def _setup_model(self) -> None:
        super()._setup_model()
        for network in (self.q_net, self.q_net_target):
            if type(network) not in (_DuelingNetwork, _MaskedQNetwork):
                network.register_forward_hook(_masked)

    def _update_learning_rate(self, optimizers: Any) -> None:
        if self.learning_rate is not _falling_rate:
            super()._update_learning_rate(optimizers)
            return
        rate = _FIRST_RATE / (1 + self._n_updates / _UPDATES_TO_HALF_RATE)
        self.logger.record("train/learning_rate", rate)
        update_learning_rate(self.policy.optimizer, rate)

    def _setup_learn(self, *others: Any, **named: Any) -> Any:
        """Refuse before the first step what our network would misread."""
        steps_before = self.num_timesteps
        begun = super()._setup_learn(*others, **named)
        if self.replay_buffer is not None and self.replay_buffer.size():
            # If the count of steps starts again, the earlier steps still count as warm-up.
            self.learning_starts = max(self.learning_starts - steps_before + self.num_timesteps, 0)
        _require_masks(self.env)
        if isinstance(self.q_net, _DuelingNetwork):
            self.q_net.network.require_usable(self._last_obs)  # type: ignore[arg-type]
        return begun

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        assert isinstance(self._last_obs, dict)
        if self.num_timesteps < learning_starts:
            actions = _random_legal(self._last_obs["action_mask"])
        else:
            actions, _ = self.predict(self._last_obs)
        return actions, actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[Any], Any]:
        """The best legal action for an `observation`, or unless `deterministic` an exploring one.

        It remembers nothing, so it ignores `episode_start` and gives `state` back.
        """
        if deterministic:
            return self.policy.predict(observation, state, episode_start, True)
        mask = observation["action_mask"]
        with torch.no_grad():
            q_values = self.q_net(self.policy.obs_to_tensor(observation)[0]).cpu().numpy()
        # Uniform exploration seldom tries the near-best actions, whose order is what matters.
        noisy = q_values.reshape(mask.shape) + self.temperature * np.random.gumbel(size=mask.shape)
        explore = np.random.random(mask.shape[:-1]) < self.exploration_rate
        return np.where(explore, _random_legal(mask), noisy.argmax(-1)), state


def _require_masks(env: Any) -> None:
    if "action_mask" not in getattr(env.observation_space, "spaces", ()):
        raise InputError(
            "env: MaskedDQN needs discrete actions, and the action_mask in a Dict observation; "
            "leave observe_mask on, and flatten nothing"
        )


def _random_legal(mask: NDArray[Any]) -> NDArray[Any]:
    # NumPy's global generator is the one that Stable-Baselines3 seeds.
    return np.asarray(((1 + np.random.random(mask.shape)) * mask).argmax(-1))
