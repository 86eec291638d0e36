"""PPO and DQN with a critic that is worked out, and not learned.

With `priced`, the value of a state is the most that this heuristic can still add to it. An action's
advantage is then 0, or minus the weight that it put out of reach. With `rollout`, under stale
reports, it is the expected weight that the policy's own best actions deliver from there. Either is
exact where a learned critic is noisy, and only the steps with any advantage need a gradient.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnvWrapper

from agents.acting import rollout
from agents.acting.networks import CompiledNetwork
from agents.acting.values import PacketValues
from agents.learning.policy import SharedPolicy
from agents.settings import Settings
from baselines.heuristics.priced.critic_values import regrets, within_reach
from nomagym import REQUEST_COLUMNS
from nomagym.basics.arrays import Integers, Observation
from nomagym.compiled import NONE

_MOST_MINIBATCHES = 8
_WAITING = REQUEST_COLUMNS.index("waiting")
_DRAWS = 256
_ROUNDING = 1e-9


def seeded_generator() -> np.random.Generator:
    """A generator that follows from the global one, which Stable-Baselines3 seeds."""
    return np.random.default_rng(np.random.randint(2**32, dtype=np.int64))


def _without_empty_rows(seen: Observation, actions: Integers) -> tuple[Observation, Integers]:
    """The same steps with the waiting requests moved up. The network reads no other rows."""
    waiting = seen["requests"][:, :, _WAITING] > 0
    rows = np.argsort(~waiting, 1, kind="stable")[:, : waiting.sum(1).max()]
    kept = np.hstack([rows, np.full((len(rows), 1), waiting.shape[1])])  # and moving on
    states = np.arange(len(rows))[:, None]
    moved = {
        "requests": seen["requests"][states, rows],
        "action_mask": seen["action_mask"][states, kept],
    }
    return seen | moved, (kept == actions[:, None]).argmax(1)


class PricedAdvantages(VecEnvWrapper):
    """DQN's form of the critic `priced`: a batch that pays each action's advantage as its reward.

    This is potential-based shaping, so at a discount of 1 the best policy stays the same. The
    values become small, and their errors no longer drown the differences between actions.
    """

    venv: Any

    def reset(self) -> Any:
        observation = self.venv.reset()
        self._plans = np.zeros(self.venv.episodes.requests.shape, np.bool_)
        self._values = self._within_reach(np.full(self.num_envs, np.inf))
        return observation

    def step_wait(self) -> Any:
        observation, earned, dones, infos = self.venv.step_wait()
        expected = self._values - earned
        self._values = self._within_reach(np.where(dones, np.inf, expected))
        advantages = np.where(dones, 0.0, self._values) - expected
        return observation, advantages.astype(np.float32), dones, infos

    def _within_reach(self, expected: Any) -> Any:
        now = self.venv.episodes
        # Rewards are in single precision, so the plan may seem to fall short by their rounding.
        expected = expected - 1e-6 * now.cells["top_weight"]
        return within_reach(now.state, self._plans, expected)


class NoBuffer:
    """Stands in for the rollout buffer of a learner that keeps its steps itself."""

    def __init__(self, *_: Any, **__: Any) -> None:
        pass


class _AdvantageBuffer(NoBuffer):
    """Stands in for the rollout buffer, with one round's steps that have an advantage."""

    values = returns = np.zeros(1)  # MaskablePPO logs how well they agree

    steps: tuple[Any, ...] = ()

    def get(self, batch_size: int) -> Iterator[MaskableDictRolloutBufferSamples]:
        observations, actions, log_probs, advantages = self.steps
        minibatches = max(round(len(actions) / batch_size), 1)
        for part in torch.randperm(len(actions)).tensor_split(minibatches):
            seen = {key: value[part] for key, value in observations.items()}
            zeros = torch.zeros(len(part))
            yield MaskableDictRolloutBufferSamples(
                seen,
                actions[part],
                zeros,
                log_probs[part],
                advantages[part],
                zeros,
                seen["action_mask"],
            )


class ComputedCriticPPO(MaskablePPO):
    """A round plays one TTI in each environment, in compiled code. Updates are as usual."""

    policy: Any
    rollout_buffer: Any
    batch_size: int

    def __init__(
        self, env: Any, settings: Settings, values: PacketValues | None, **kwargs: Any
    ) -> None:
        super().__init__(SharedPolicy, env, rollout_buffer_class=_AdvantageBuffer, **kwargs)  # type: ignore[arg-type]
        self._settings, self._values = settings, values
        self._channel_draws = (
            env.episodes.channel_draws(_DRAWS) if settings.critic == "rollout" else None
        )

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, *_: Any, **__: Any
    ) -> bool:
        callback.on_rollout_start()
        episodes, rng = env.episodes, seeded_generator()
        for n in episodes.done().nonzero()[0].tolist():
            episodes.restart(n, rng)
        if self._values is not None:
            episodes.requests["weight"] = self._values(episodes)
        start = episodes.copies(np.arange(episodes.size))
        weights = {k: v.numpy() for k, v in self.policy.network.state_dict().items()}
        policy = CompiledNetwork(self._settings, weights, episodes.kind)
        seed = int(rng.integers(2**63))
        if self._channel_draws is None:
            returns, played = policy.record(episodes, np.ones(episodes.size), seed)
            lost = regrets(start.state, played, returns)
            lost /= start.cells["top_weight"][:, None]
            lost[:, :-1] += self.gae_lambda * lost[:, 1:]  # GAE, cut off after one more step
        else:
            self._channel_draws.draw(np.arange(episodes.size), rng)
            advantages, played = policy.explore(episodes, self._channel_draws, seed)
            lost = -advantages / start.cells["top_weight"][:, None]
            lost[abs(lost) < _ROUNDING] = 0.0
        if episodes.kind.over_time:
            episodes.advance()
        rollout_buffer.steps = self._steps(start, played, lost, rng) if lost.any() else ()
        self.num_timesteps += max(int((played != NONE).sum()), 1)
        callback.update_locals({"infos": []})
        return bool(callback.on_step())

    def _steps(
        self, start: Any, played: Any, lost: Any, rng: np.random.Generator
    ) -> tuple[Any, ...]:
        """Replay the steps that lost or gained anything, to get what PPO's update needs of them."""
        counting = rng.permutation(np.argwhere(lost))
        episodes, steps = counting[: _MOST_MINIBATCHES * self.batch_size].T
        states = start.copies(episodes)
        rollout.repeat(states.state, played[episodes], steps.copy())
        seen, taken = _without_empty_rows(states.observe(), played[episodes, steps])
        observations = {key: torch.from_numpy(part) for key, part in seen.items()}
        actions, losses = torch.from_numpy(taken), lost[episodes, steps]
        with torch.no_grad():
            log_probs = self.policy.evaluate_actions(observations, actions)[1]
        advantages = torch.from_numpy(-losses / abs(losses).mean()).float()
        return observations, actions, log_probs, advantages

    def train(self) -> None:
        if self.rollout_buffer.steps:
            super().train()
