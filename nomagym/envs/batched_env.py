"""Gymnasium's vector interface to many episodes, which are all stepped in one compiled call."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.arrays import Array, Observation
from nomagym.basics.checks import InputError
from nomagym.envs.episodes import STEP_COUNTERS, Episodes
from nomagym.envs.spec import SpecAttribute
from nomagym.tti import TTI
from nomagym.views.viewer import RENDER_FPS, RENDER_MODES, Viewer


def _with_presence_masks(info: dict[str, Any], present: Array) -> dict[str, Any]:
    """Gymnasium's form of a batch's info: `_key` says which environments have each `key`."""
    return info | {f"_{key}": present.copy() for key in info}


class BatchedEnv(VectorEnv[Observation, Array, Array]):
    """It plays the episodes that `SyncVectorEnv` would with the same seeds and `autoreset_mode`."""

    spec: Any = SpecAttribute()
    _viewers: Sequence[Viewer] = ()  # Gymnasium closes even a batch whose arguments were refused

    def __init__(
        self,
        episodes: Episodes,
        render_mode: str | None,
        observe_mask: bool,
        autoreset_mode: str | AutoresetMode,
        max_episode_steps: int | None,
    ) -> None:
        self.num_envs = num_envs = episodes.size
        self._observe_mask = checks.flag("observe_mask", observe_mask)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self._max_steps = max_episode_steps
        if max_episode_steps is not None:
            checks.integer("max_episode_steps", max_episode_steps, 1)
        self._viewers = [Viewer(render_mode) for _ in range(num_envs)]
        self.episodes = episodes
        self._rngs = [np.random.default_rng() for _ in range(num_envs)]
        self._steps = np.zeros(num_envs, np.int64)
        self._ended = np.zeros(num_envs, np.bool_)
        self._has_been_reset = False
        self.render_mode = render_mode
        self.metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}
        self.metadata["autoreset_mode"] = self.autoreset_mode
        self.single_observation_space = episodes.observation_space(observe_mask)
        self.single_action_space = episodes.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Environment `i` gets `seed + i`, or its entry of a list. `reset_mask` is an option."""
        options = options or {}
        problem = self.episodes.checked_problem(options, "reset_mask")
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not (self._has_been_reset or chosen.all()):
            raise InputError("reset_mask must be all true at the first reset")
        seeds = self._seed_list(seed)
        super().reset(seed=seeds[0])
        for n in np.flatnonzero(chosen).tolist():
            if seeds[n] is not None:
                self._rngs[n] = seeding.np_random(seeds[n])[0]
            self.episodes.restart(n, self._rngs[n], seeds[n], problem)
        self._steps[chosen] = 0
        self._ended[chosen] = False
        self._has_been_reset = True
        observation, info = self._report(self._facts_at_reset())
        return observation, info | {key: chosen.copy() for key in info if key.startswith("_")}

    def _seed_list(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [checks.integer("seed", seed, 0) + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or {self.num_envs}, not {len(seed)}")
        return [None if each is None else checks.integer("seed", each, 0) for each in seed]

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        """Take one action in each environment."""
        self.episodes.require_started(0)
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise RuntimeError("an episode has ended: reset it with options={'reset_mask': ...}")
        for count in STEP_COUNTERS:
            count(self.num_envs)
        rewards, facts = self._play(actions)
        self._steps += 1
        if self.autoreset_mode == AutoresetMode.NEXT_STEP:
            self._restart_ended(rewards, *facts.values())
        terminated = self.episodes.done()
        truncated = self._steps >= (self._max_steps or np.inf)
        truncated |= self.episodes.truncated(terminated)
        self._ended = terminated | truncated
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._ended.any():
            final = self._final_info(facts)
            self._restart_ended(*facts.values())
        observation, info = self._report(facts)
        return observation, rewards, terminated, truncated, info | final

    def _play(self, actions: Any) -> tuple[Array, dict[str, Array]]:
        """Check the actions and take them. Return the rewards, and what `info` says of the step."""
        raise NotImplementedError

    def _facts_at_reset(self) -> dict[str, Array]:
        raise NotImplementedError

    def _restart_ended(self, *cleared: Array) -> None:
        """Restart the episodes that have ended, and set their entries in these arrays to zero."""
        for n in self._ended.nonzero()[0].tolist():
            self.episodes.restart(n, self._rngs[n])
            for values in (self._steps, self._ended, *cleared):
                values[n] = 0

    def _observe(self) -> tuple[Observation, dict[str, Array]]:
        """The observation, and what `info` says of the state."""
        return self.episodes.observe(), {}

    def _final_info(self, facts: dict[str, Array]) -> dict[str, Any]:
        (observation, info), ended = self._observe(), self._ended
        final = np.full(self.num_envs, None, object)
        for n in np.flatnonzero(ended):
            final[n] = {key: part[n].copy() for key, part in observation.items()}
        info = {
            key: np.ascontiguousarray((part.T * ended).T) for key, part in (info | facts).items()
        }
        return _with_presence_masks(
            {"final_obs": final, "final_info": _with_presence_masks(info, ended)}, ended
        )

    def _report(self, facts: dict[str, Array]) -> tuple[Observation, dict[str, Any]]:
        observation, info = self._observe()
        if self.render_mode == "human":
            self.render()
        return observation, _with_presence_masks(info | facts, np.ones(self.num_envs, np.bool_))

    def single(self, **options: Any) -> gym.Env[Any, Any]:
        """A single environment that is observed and ends as each of these, with any `options`."""
        env: Any = gym.make(self.episodes.kind.id, max_episode_steps=self._max_steps, **options)
        env.unwrapped._episodes = self.episodes
        return env  # type: ignore[no-any-return]

    @property
    def ttis(self) -> tuple[TTI, ...]:
        """The TTIs being played."""
        return tuple(self.episodes.tti(n) for n in range(self.num_envs))

    @property
    def allocations(self) -> tuple[Allocation, ...]:
        """The devices completed so far in each environment."""
        return tuple(self.episodes.allocation(n) for n in range(self.num_envs))

    def render(self) -> tuple[Any, ...]:
        """One frame an environment."""
        views = enumerate(self._viewers)
        return tuple(viewer.render(*self.episodes.view(n)) for n, viewer in views)

    def close_extras(self, **kwargs: Any) -> None:
        """Close any windows."""
        for viewer in self._viewers:
            viewer.close()
