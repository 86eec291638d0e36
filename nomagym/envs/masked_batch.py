"""The batch of an environment with discrete actions: checking those, and giving their masks."""

from typing import Any

import numpy as np

from nomagym.basics.arrays import Array, Observation
from nomagym.basics.checks import InputError
from nomagym.envs.batched_env import BatchedEnv
from nomagym.envs.episodes import Episodes, raises_on_illegal
from nomagym.problem import as_array


class MaskedBatch(BatchedEnv):
    """Each environment takes one of its requests, or moves on."""

    def __init__(
        self, episodes: Episodes, render_mode: str | None, on_illegal: str, *others: Any
    ) -> None:
        self._strict = raises_on_illegal(on_illegal)
        super().__init__(episodes, render_mode, *others)

    def _play(self, actions: Any) -> tuple[Array, dict[str, Array]]:
        episodes, actions = self.episodes, as_array(actions)
        if (
            actions.shape != (self.num_envs,)
            or actions.dtype.kind not in "iu"
            or not 0 <= actions.min() <= actions.max() <= episodes.rows
        ):
            raise InputError(f"actions must be {self.num_envs} integers from 0 to {episodes.rows}")
        if self._strict:
            allowed = self.action_masks()[np.arange(self.num_envs), actions] | self._ended
            if not allowed.all():
                n = int(allowed.argmin())
                raise InputError(f"environment {n}: {episodes.refuse(n, int(actions[n]))}")
        rewards, illegal = episodes.play(np.array(actions, np.int64))
        return rewards, {"illegal_action": illegal}

    def _facts_at_reset(self) -> dict[str, Array]:
        return {"illegal_action": np.zeros(self.num_envs, np.bool_)}

    def _observe(self) -> tuple[Observation, dict[str, Array]]:
        observation, info = super()._observe()
        self._mask = observation["action_mask"].copy()
        if not self._observe_mask:
            del observation["action_mask"]
        return observation, {"action_mask": self._mask.copy(), **info}

    def single(self, **options: Any) -> Any:
        return super().single(observe_mask=self._observe_mask, **options)

    def action_masks(self) -> Array:
        """Which actions are legal now, one boolean row an environment."""
        self.episodes.require_started(0)
        return np.array(self._mask, np.bool_)
