"""The native batch behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine.layout import Observation
from nomagym.playing import spaces
from nomagym.playing.episodes import Episodes, as_tti, raises_on_illegal
from nomagym.sources import SourceLike
from nomagym.tti import TTI
from nomagym.views.viewer import RENDER_FPS, RENDER_MODES, Viewer

Array = NDArray[Any]


class NomaSliceVectorEnv(VectorEnv[Observation, Array, Array]):
    """`num_envs` copies of `NomaSlice-v0`, stepped in one compiled call.

    It takes the single environment's arguments, and plays the episodes that Gymnasium's
    `SyncVectorEnv` would play with the same seeds and `autoreset_mode`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: SourceLike = "paper",
        power: str = "given",
        tti: TTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self._mode = AutoresetMode(autoreset_mode)
        self._max_steps = max_episode_steps
        if max_episode_steps is not None:
            checks.integer("max_episode_steps", max_episode_steps, 1)
        self._strict = raises_on_illegal(on_illegal)
        self._viewers = [Viewer(render_mode) for _ in range(num_envs)]
        self._episodes = Episodes(num_envs, scenario, power, tti)
        self._rngs = [np.random.default_rng() for _ in range(num_envs)]
        self._steps = np.zeros(num_envs, np.int64)
        self._ended = np.zeros(num_envs, np.bool_)
        self._mask: Array | None = None
        self.render_mode = render_mode
        self.metadata = {
            "render_modes": RENDER_MODES,
            "render_fps": RENDER_FPS,
            "autoreset_mode": self._mode,
        }
        self.single_observation_space = spaces.observation_space(self._episodes.rows)
        self.single_action_space = spaces.action_space(self._episodes.rows)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Environment `i` gets `seed + i`, or its entry of a list. Options: `tti`, `reset_mask`."""
        options = options or {}
        tti = as_tti(options.get("tti"))
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if self._mask is None and not chosen.all():
            raise InputError("reset_mask must be all true at the first reset")
        seeds = self._seed_list(seed)
        super().reset(seed=seeds[0])
        for n in np.flatnonzero(chosen).tolist():
            if seeds[n] is not None:
                self._rngs[n] = seeding.np_random(seeds[n])[0]
            self._episodes.restart(n, self._rngs[n], seeds[n], tti)
        self._steps[chosen] = 0
        self._ended[chosen] = False
        observation, info = self._report(np.zeros(self.num_envs, np.bool_))
        return observation, info | {"_action_mask": chosen, "_illegal_action": chosen.copy()}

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
        rewards, illegal = self._episodes.play(self._checked(actions))
        self._steps += 1
        if self._mode == AutoresetMode.NEXT_STEP:
            for n in self._restart_ended():
                rewards[n] = illegal[n] = False
        terminated = self._episodes.done()
        truncated = self._steps >= (self._max_steps or np.inf)
        self._ended = terminated | truncated
        final = {}
        if self._mode == AutoresetMode.SAME_STEP and self._ended.any():
            final = self._final_info(illegal)
            illegal = illegal & ~self._ended
            self._restart_ended()
        observation, info = self._report(illegal)
        return observation, rewards, terminated, truncated, info | final

    def _checked(self, actions: Array) -> Array:
        episodes, actions = self._episodes, np.asarray(actions)
        episodes.require_started(0)
        if (
            actions.shape != (self.num_envs,)
            or actions.dtype.kind not in "iu"
            or not 0 <= actions.min() <= actions.max() <= episodes.rows
        ):
            raise InputError(f"actions must be {self.num_envs} integers from 0 to {episodes.rows}")
        if self._mode == AutoresetMode.DISABLED and self._ended.any():
            raise RuntimeError("an episode has ended: reset it with options={'reset_mask': ...}")
        if self._strict:
            allowed = self.action_masks()[np.arange(self.num_envs), actions] | self._ended
            if not allowed.all():
                n = int(allowed.argmin())
                raise InputError(f"environment {n}: {episodes.refuse(n, int(actions[n]))}")
        return np.array(actions, np.int64)

    def _restart_ended(self) -> list[int]:
        ended: list[int] = self._ended.nonzero()[0].tolist()
        for n in ended:
            self._episodes.restart(n, self._rngs[n])
            self._steps[n] = 0
            self._ended[n] = False
        return ended

    def _final_info(self, illegal: Array) -> dict[str, Any]:
        observation, ended = self._episodes.observe(), self._ended
        final = np.full(self.num_envs, None, object)
        for n in np.flatnonzero(ended):
            final[n] = {key: part[n].copy() for key, part in observation.items()}
        info = {
            "action_mask": observation["action_mask"] * ended[:, None],
            "_action_mask": ended.copy(),
            "illegal_action": illegal & ended,
            "_illegal_action": ended.copy(),
        }
        flags = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": final, "final_info": info, **flags}

    def _report(self, illegal: Array) -> tuple[Observation, dict[str, Any]]:
        observation = self._episodes.observe()
        self._mask = mask = observation["action_mask"].copy()
        if self.render_mode == "human":
            self.render()
        everywhere = np.ones(self.num_envs, np.bool_)
        return observation, {
            "action_mask": mask.copy(),
            "_action_mask": everywhere,
            "illegal_action": illegal,
            "_illegal_action": everywhere.copy(),
        }

    def action_masks(self) -> Array:
        """Which actions are legal now, one boolean row an environment."""
        self._episodes.require_started(0)
        return np.array(self._mask, np.bool_)

    @property
    def ttis(self) -> tuple[TTI, ...]:
        """The TTIs being played."""
        return tuple(self._episodes.tti(n) for n in range(self.num_envs))

    @property
    def allocations(self) -> tuple[Allocation, ...]:
        """The devices completed so far in each environment."""
        return tuple(self._episodes.allocation(n) for n in range(self.num_envs))

    def render(self) -> tuple[Any, ...]:
        """One frame an environment."""
        views = zip(self._viewers, self.ttis, self.allocations, strict=True)
        return tuple(viewer.render(tti, allocation) for viewer, tti, allocation in views)

    def close_extras(self, **kwargs: Any) -> None:
        """Close any windows."""
        for viewer in self._viewers:
            viewer.close()
