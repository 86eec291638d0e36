"""Learning packet values by fitted value iteration, with `priced` as the scheduler.

What a packet adds by waiting is what it will be worth in the next TTI: what it would add by
waiting again, plus the value that that TTI's best allocation would lose without it.

Under stale reports `priced` plans with a fixed margin, and a packet's worth allows for its chance.
"""

import math
from collections import deque
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from agents.acting.values import INPUTS, LAYERS, PacketValues, can_wait, inputs_of
from agents.learning.computed_critic import seeded_generator
from baselines.heuristics.priced.critic_values import contributions
from baselines.traffic.link_adaptation import usual_margin_db
from nomagym.basics.arrays import Flags, Floats

_TTIS_A_ROUND, _ROUNDS_KEPT = 4, 12
# Some packets are held back at random, or those that always go at once would never be seen waiting.
_HELD_SHARE = 0.04
_DRAWS = 32
_FUSED_ADAM = partial(torch.optim.Adam, fused=True)


class _Network(nn.Module):
    """`PacketValues` computes the same from the same weights, without torch."""

    def __init__(self, width: int, stale: bool = False) -> None:
        super().__init__()
        sizes = [INPUTS + stale, *[width] * (LAYERS - 1), 1]
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            scores: Tensor = layer(x)
            x = scores.relu()
        return scores[:, 0]


class _Policy(nn.Module):
    def __init__(self, width: int, stale: bool, optimizer_class: Any) -> None:
        super().__init__()
        self.network = _Network(width, stale)
        self.optimizer = optimizer_class(self.parameters(), lr=0.0)  # the schedule sets the rate


def build_value_iteration(settings: Any, env: Any, **common: Any) -> "ValueIteration":
    """How our trainer sets up a hybrid. `common` is from `models.build`."""
    return ValueIteration(env, width=2 * settings.width, **common)


class ValueIteration(BaseAlgorithm):
    """It fits the trainer as any other algorithm does. A step is one TTI."""

    policy: Any

    def __init__(self, env: Any, batch_size: int, width: int, **arguments: Any) -> None:
        super().__init__(_Policy, env, support_multi_env=True, **arguments)  # type: ignore[arg-type]
        self._batch_size, self._width = batch_size, width
        self._waited: tuple[Any, ...] | None = None
        self._samples: deque[tuple[Any, Any]] = deque(maxlen=_TTIS_A_ROUND * _ROUNDS_KEPT)
        self._channel_draws = (
            env.episodes.channel_draws(_DRAWS) if env.episodes.kind.has_margins else None
        )
        self._setup_model()

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        optimizer_class = self.policy_kwargs.get("optimizer_class", _FUSED_ADAM)
        self.policy = _Policy(self._width, self._channel_draws is not None, optimizer_class)

    def learn(  # type: ignore[override]
        self,
        total_timesteps: int,
        callback: Any = None,
        *,
        reset_num_timesteps: bool = True,
        **_: Any,
    ) -> Self:
        total, callback = self._setup_learn(total_timesteps, callback, reset_num_timesteps)
        env: Any = self.env
        episodes, rng = env.episodes, seeded_generator()
        callback.on_training_start({"infos": []}, {})
        while self.num_timesteps < total:
            callback.on_rollout_start()
            values = PacketValues(
                {k: v.numpy() for k, v in self.policy.network.state_dict().items()}, sharpness=1
            )
            for _turn in range(_TTIS_A_ROUND):
                self._play(episodes, values, rng)
            self._update_learning_rate(self.policy.optimizer)
            self._fit(rng)
            self.num_timesteps += _TTIS_A_ROUND * episodes.size
            self._update_current_progress_remaining(self.num_timesteps, total)
            callback.on_step()
        callback.on_training_end()
        return self

    def _play(self, episodes: Any, values: PacketValues, rng: np.random.Generator) -> None:
        """Schedule one TTI of each timeline, and label the packets that waited in the last one."""
        ended = episodes.done()
        for n in ended.nonzero()[0].tolist():
            episodes.restart(n, rng)
        requests, waiting = episodes.requests, can_wait(episodes)
        weights, now, devices = np.array(requests["weight"]), values(episodes), requests["device"]
        held = waiting & (np.take_along_axis(rng.random(waiting.shape), devices, 1) < _HELD_SHARE)
        requests["weight"] = np.where(held, 1e-6 * now, now)
        added, waits = self._schedule(episodes, rng)
        worth = weights - now + added
        worth /= np.maximum(weights, 1e-300)
        ends = episodes.indices()[:, None] + requests["ttis_left"]
        if self._waited is not None:
            rows, inputs, earlier_ends = self._waited
            alive = (ends == earlier_ends) & (requests["ttis_left"] > 0) & ~ended[:, None]
            labels = np.clip(worth * alive, 0, 1)[rows].astype(np.float32)
            self._samples.append((inputs[~held[rows]], labels[~held[rows]]))
        first_links = requests["uplink"] | (requests["other"] < 0)
        rows = waiting & first_links & (weights > 0) & waits
        self._waited = rows, inputs_of(episodes, rows), ends
        episodes.advance()

    def _schedule(self, episodes: Any, rng: np.random.Generator) -> tuple[Floats, Flags]:
        """Grant each TTI. By request: what its device adds to it, and whether it is left out."""
        plan, requests = episodes, episodes.requests
        if self._channel_draws is not None:
            self._channel_draws.draw(np.arange(episodes.size), rng)
            plan = episodes.with_uplink_margins(
                10 ** (usual_margin_db(episodes.cells["error_db"]) / 10)
            )
            plan.requests["weight"] = requests["weight"]
        subcarriers, added = contributions(plan.state)
        added = np.take_along_axis(added, requests["device"], 1)
        episodes.grant(subcarriers)
        if self._channel_draws is not None:
            chances = self._channel_draws.chances()  # at each device's last request
            others = np.take_along_axis(chances, np.maximum(requests["other"], 0), 1)
            chances += others * (requests["other"] >= 0)
            added = np.maximum(added - (1 - chances) * requests["weight"], 0)
        return added, subcarriers < 0

    def _fit(self, rng: np.random.Generator) -> None:
        inputs, labels = (
            torch.from_numpy(np.concatenate(p)) for p in zip(*self._samples, strict=True)
        )
        uses = 3 * _TTIS_A_ROUND * len(labels)  # three of each sample, over the rounds it is kept
        for _ in range(math.ceil(uses / (len(self._samples) * self._batch_size))):
            part = torch.from_numpy(rng.integers(len(labels), size=self._batch_size))
            loss = binary_cross_entropy_with_logits(self.policy.network(inputs[part]), labels[part])
            self.policy.optimizer.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            self.policy.optimizer.step()
            self._n_updates += 1
