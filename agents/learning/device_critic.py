"""PPO for power control, which judges each entry of an action by what it alone changes.

`device_advantages.judge` works the advantages out, so they are exact where a learned critic is
noisy. They count each packet at its *worth*: its weight, less what it would still add if it waited.
The network learns that second part too, from the packets that do wait.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from torch import Tensor

from agents.acting.device_advantages import judge
from agents.learning.computed_critic import NoBuffer, seeded_generator
from agents.learning.heads import by_device
from agents.learning.policy import SharedPolicy
from nomagym.compiled import IN_DEVICE

_DRAWS = 32
_FIRST_NOISE, _LAST_NOISE = 0.25, 0.08  # standard deviations of an entry
_HELD_BACK = 0.04  # of the packets, so that it is seen what good ones gain by waiting
_WAITING_LOSS = 10.0
_SOAP_OPTIONS = {"precondition_frequency": 40}
# Far beyond what still changes the allocation, a mean would never find its way back.
_LOWEST, _HIGHEST = torch.tensor([-0.7, -1.2, -1.2]), 1.1


class _Steps(NamedTuple):
    """TTIs that were played. All but `cell` have a row for each device."""

    devices: Any
    cell: Any
    means: Any
    noise: Any
    advantages: Any
    later: Any  # what the packet went on to add, as a share of its weight; NaN if it did not wait


class DeviceCriticPPO(PPO):
    """A round plays a few TTIs in each environment. Each entry has a clipped ratio of its own."""

    policy: Any

    def __init__(self, env: Any, **options: Any) -> None:
        if "optimizer_class" in options["policy_kwargs"]:
            options["policy_kwargs"]["optimizer_kwargs"] = dict(_SOAP_OPTIONS)
        self._clip = options["clip_range"]
        super().__init__(SharedPolicy, env, rollout_buffer_class=NoBuffer, **options)  # type: ignore[arg-type]
        self._channel_draws = env.episodes.channel_draws(_DRAWS)

    def collect_rollouts(self, env: Any, callback: Any, *_: Any, **__: Any) -> bool:
        callback.on_rollout_start()
        rng, played, waited = seeded_generator(), list[_Steps](), None
        left = max(self._current_progress_remaining, 0.0)
        self._spread = _LAST_NOISE + (_FIRST_NOISE - _LAST_NOISE) * left
        for _tti in range(self.n_steps):
            step, values = self._judged(env.episodes, rng)
            if waited is not None:
                played[-1].later[waited] = values[waited]
            played.append(step)
            actions = step.means + step.noise
            actions[rng.random(values.shape) < _HELD_BACK] = -1
            self._last_obs, _rewards, ended, infos = env.step(actions)
            # Only those that sent nothing count: a failure would be news of a poor channel.
            waited = _can_wait(step.devices) & (env.episodes.spent_w == 0) & ~ended[:, None]
            self._update_info_buffer(infos, ended)
            self.num_timesteps += env.num_envs
        self._steps = _Steps(
            *(torch.from_numpy(np.concatenate(part)).float() for part in zip(*played, strict=True))
        )
        callback.update_locals({"infos": []})
        return bool(callback.on_step())

    def _judged(self, episodes: Any, rng: np.random.Generator) -> tuple[_Steps, Any]:
        """Draw the current TTI's actions, and judge them.

        Also return each packet's value from this TTI on, as a share of its weight.
        """
        seen: Any = self._last_obs
        devices, cell = seen["devices"], seen["cell"]
        with torch.no_grad():
            outputs = by_device(self.policy.network, *map(torch.from_numpy, (devices, cell)))[0]
        means = outputs[:, :, :3].numpy()
        waiting_shares = outputs[:, :, 3].sigmoid().numpy() * _can_wait(devices)
        weights = devices[:, :, IN_DEVICE.packet_weight].astype(float)
        worths = weights * (1 - waiting_shares) * episodes.cells["top_weight"][:, None]
        noise = self._spread * rng.standard_normal(means.shape)
        self._channel_draws.draw(episodes.cells["error_db"].nonzero()[0], rng)
        actions, mirrored = (np.clip(means + sign * noise, -1, 1) for sign in (1, -1))
        advantages, added = judge(
            episodes.state, actions, mirrored, worths, self._channel_draws.draws
        )
        step = _Steps(devices, cell, means, noise, advantages, np.full(added.shape, np.nan))
        return step, waiting_shares + added / np.maximum(weights, 1e-3)

    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        steps = self._steps
        typical = steps.advantages.square().sum() / steps.advantages.count_nonzero().clamp(min=1)
        steps = steps._replace(advantages=steps.advantages / (typical.sqrt() + 1e-9))
        for _ in range(self.n_epochs):
            for part in torch.split(torch.randperm(len(steps.cell)), self.batch_size):
                self.policy.optimizer.zero_grad()
                self._loss(_Steps(*(each[part] for each in steps))).backward()  # type: ignore[no-untyped-call]
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                self.policy.optimizer.step()
            self._n_updates += 1

    def _loss(self, steps: _Steps) -> Tensor:
        present = steps.devices[:, :, IN_DEVICE.in_reach] > 0
        present |= ~steps.later.isnan()
        outputs = by_device(self.policy.network, steps.devices, steps.cell)[0][present]
        old_means, noise, advantages, later = (part[present] for part in steps[2:])
        means, shares = outputs[:, :3], outputs[:, 3].sigmoid()
        ratios = ((noise**2 - (old_means + noise - means) ** 2) / (2 * self._spread**2)).exp()
        gains = torch.min(
            ratios * advantages, ratios.clamp(1 - self._clip, 1 + self._clip) * advantages
        )
        strayed = (_LOWEST - means).relu() ** 2 + (means - _HIGHEST).relu() ** 2
        errors = (shares - later.nan_to_num().clamp(-1, 2)) ** 2 * ~later.isnan()
        total: Tensor = (strayed - gains).sum() + _WAITING_LOSS * errors.sum()
        return total / max(len(means), 1)


def _can_wait(devices: Any) -> Any:
    return devices[:, :, IN_DEVICE.time_left] > 0
