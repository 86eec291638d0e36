"""Stable-Baselines3's DQN, masked in warm-up, exploration, action choice and target.

The last two follow from the Q-networks, which score illegal actions as `ILLEGAL` by the mask in
the observation. The target network is shown the next observation, and so the next mask.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import MultiInputPolicy, QNetwork
from torch import Tensor

from agents.learning.heads import ILLEGAL
from agents.learning.network import SharedNetwork
from agents.learning.replay_buffer import CompactReplay
from agents.settings import Settings

# Good actions differ by about this much in value.
ADVANTAGE_SCALE = 0.1

_REPLAY_SIZE = 32_768
_WARM_UP_STEPS = 32  # these two count steps of the whole batch of environments
_TARGET_UPDATE_STEPS = 8


def build_dqn(settings: Settings, env: Any, **common: Any) -> "MaskedDQN":
    """How our trainer sets up DQN. `common` is from `models.build`."""
    return MaskedDQN(
        SharedQPolicy if settings.policy == "shared" else MaskedMlpPolicy,
        env,
        gamma=settings.discount,
        buffer_size=_REPLAY_SIZE,
        replay_buffer_class=CompactReplay,
        temperature=settings.temperature,
        learning_starts=_WARM_UP_STEPS * settings.envs,
        train_freq=1,
        target_update_interval=_TARGET_UPDATE_STEPS * settings.envs,
        exploration_initial_eps=max(0.0 if settings.init else 0.5, settings.exploration),
        exploration_final_eps=settings.exploration,
        exploration_fraction=0.1,
        **common,
    )


class _MaskedQNetwork(QNetwork):
    def forward(self, obs: Any) -> Tensor:
        return torch.where(obs["action_mask"] > 0, super().forward(obs), ILLEGAL)


class MaskedMlpPolicy(MultiInputPolicy):
    """The stock network, with its output masked."""

    def make_q_net(self) -> QNetwork:
        return _MaskedQNetwork(**self._update_features_extractor(self.net_args)).to(self.device)


class _DuelingNetwork(QNetwork):
    def __init__(self, width: int, **arguments: Any) -> None:
        super().__init__(**arguments)
        del self.q_net
        self.network = SharedNetwork(self.observation_space, width)

    def forward(self, obs: Any) -> Tensor:
        scores, values = self.network(obs)
        # Measured from the best legal action; a mean would be spoilt by the masked ones.
        q_values: Tensor = values[:, None] + ADVANTAGE_SCALE * (
            scores - scores.amax(1, keepdim=True)
        )
        return q_values


class SharedQPolicy(MultiInputPolicy):
    """A dueling Q-network on the shared-weight network."""

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.optimizer_kwargs["fused"] = True
        super()._build(lr_schedule)

    def make_q_net(self) -> QNetwork:
        return _DuelingNetwork(self.width, **self._update_features_extractor(self.net_args))


class MaskedDQN(DQN):
    """DQN whose random actions are legal ones. Use it with one of this module's policies."""

    def __init__(self, *args: Any, temperature: float = 0.0, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.temperature = temperature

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
        """The best legal action; unless `deterministic`, each environment explores on its own."""
        if deterministic:
            return self.policy.predict(observation, state, episode_start, True)
        mask = observation["action_mask"]
        with torch.no_grad():
            q_values = self.q_net(self.policy.obs_to_tensor(observation)[0]).numpy()
        # Uniform exploration seldom tries the near-best actions, whose order is what matters.
        noisy = q_values.reshape(mask.shape) + self.temperature * np.random.gumbel(size=mask.shape)
        explore = np.random.random(mask.shape[:-1]) < self.exploration_rate
        return np.where(explore, _random_legal(mask), noisy.argmax(-1)), state


def _random_legal(mask: NDArray[Any]) -> NDArray[Any]:
    # NumPy's global generator is the one that Stable-Baselines3 seeds.
    return np.asarray(((1 + np.random.random(mask.shape)) * mask).argmax(-1))
