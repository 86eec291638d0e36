"""Gymnasium's interface to one episode. It checks the action, and the engine does the rest."""

import operator
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from numpy.typing import NDArray

from nomagym.allocation import Allocation
from nomagym.basics import checks, seeds
from nomagym.basics.arrays import Observation
from nomagym.basics.checks import InputError
from nomagym.basics.copies import shallow_copy
from nomagym.envs.episodes import STEP_COUNTERS, Episodes, raises_on_illegal
from nomagym.envs.spec import SpecAttribute
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.views.viewer import RENDER_FPS, RENDER_MODES, Viewer


class SingleEnv(gym.Env[Observation, Any]):
    """What all the single environments have in common."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    spec: Any = SpecAttribute()
    _first_seed: int | None = None  # of a fork

    def __init__(self, episodes: Episodes, render_mode: str | None, observe_mask: bool) -> None:
        self._observe_mask = checks.flag("observe_mask", observe_mask)
        self._viewer = Viewer(render_mode)
        self._episodes = episodes
        self.render_mode = render_mode
        self.observation_space = episodes.observation_space(observe_mask)
        self.action_space = episodes.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: play `scenario.sample(seed)`. Without one, the problem is a random training one.
            options: `{"tti": ...}` or `{"timeline": ...}`, to play any problem that fits the
                spaces.

        Returns:
            The first observation, and `info`.
        """
        super().reset(seed=seed)
        problem = self._episodes.checked_problem(options) if options else None
        self._episodes.restart(0, self.np_random, seed, problem)
        return self._first_step()

    def _first_step(self) -> tuple[Observation, dict[str, Any]]:
        raise NotImplementedError

    def fork(self, seed: int | None = None) -> Self:
        """An independent environment in the same state, for a search. It has no wrappers.

        On a timeline it draws anew all that a scheduler has not seen: the actual gains, and later
        channels and packets. That needs a timeline that a `Traffic` has drawn, with no trace and a
        `report_delay` of at most 1.

        Args:
            seed: for those draws, and for its `np_random`. By default the draws follow from
                Python's global generator, which a comparison seeds.

        Example:
            >>> env = gym.make("NomaSlice-v0")
            >>> observation, info = env.reset(seed=0)
            >>> step = env.unwrapped.fork().step(info["action_mask"].argmax())
        """
        if seed is not None:
            seed = checks.integer("seed", seed, 0) % seeds.LIMIT
        other = shallow_copy(self)
        other._episodes = self._episodes.fork(seed)
        other._viewer = Viewer(self.render_mode)
        # Making a generator takes longer than all the rest, so each is made when it is first used.
        other.action_space = shallow_copy(self.action_space)
        other.action_space._np_random = None
        other._np_random, other._np_random_seed, other._first_seed = None, None, seed
        return other

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator, from which an episode without a seed takes its problem."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random(self._first_seed)
        return self._np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = value, -1

    @property
    def tti(self) -> Any:
        """The `TTI` being played, or under a physics the `ClusterTTI`."""
        return self._episodes.tti(0)

    @property
    def allocation(self) -> Allocation:
        """The devices completed so far in this TTI."""
        return self._episodes.allocation(0)

    def render(self) -> Any:
        """Text, an RGB array or a window, by `render_mode`."""
        return self._viewer.render(*self._episodes.view(0))

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()


class OverTime:
    """What the environments whose episodes are timelines add."""

    _episodes: Any

    @property
    def timeline(self) -> Timeline:
        """The timeline being played.

        It holds the future and the actual gains, so hide it from a policy.
        """
        timeline: Timeline = self._episodes.problem(0)
        return timeline

    @property
    def schedule(self) -> Schedule:
        """What has been delivered so far. The TTIs to come are empty."""
        schedule: Schedule = self._episodes.schedule(0)
        return schedule


class MaskedEnv(SingleEnv):
    """An environment whose steps fill one sub-carrier after another, with masks."""

    illegal_actions = 0  # since it was made

    def __init__(
        self, episodes: Episodes, render_mode: str | None, on_illegal: str, observe_mask: bool
    ) -> None:
        self._strict = raises_on_illegal(on_illegal)
        self._mask: NDArray[np.int8] | None = None
        self._more_info: dict[str, int] = {}  # never changed in place, since forks share it
        super().__init__(episodes, render_mode, observe_mask)

    def _first_step(self) -> tuple[Observation, dict[str, Any]]:
        observation = self._look()[0]
        return observation, self._report(observation, False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Grant a request the current sub-carrier, or move on.

        Args:
            action: the request's index, or the number of requests to move on.

        Returns:
            The observation, the reward, `terminated`, `truncated` and `info`.
        """
        episodes = self._episodes
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index <= episodes.rows:
            raise InputError(
                f"action must be a whole number from 0 to {episodes.rows}, "
                f"not {checks.shown(action)}"
            )
        if (self._strict or self._mask is None) and not self.action_masks()[index]:
            raise episodes.refuse(0, index)
        for count in STEP_COUNTERS:
            count(1)
        if episodes.played is not None:
            episodes.played.append(index)
        observation, admitted, over, illegal = episodes.play_and_observe(index)
        if illegal:
            self.illegal_actions += 1
        delivered = 0.0
        truncated = False
        if over and episodes.kind.over_time:  # only the TTI is over, so go on to the next
            episodes.finish_step()
            observation, over = self._look()
            delivered = float(episodes.earned[0])
            truncated = episodes.truncated(over)
        info = self._report(observation, illegal)
        return observation, episodes.reward(admitted, delivered), over, truncated, info

    def _look(self) -> tuple[Observation, bool]:
        """The observation at the start of a TTI, and whether the episode is over."""
        observation, _, done, _ = self._episodes.play_and_observe()
        return observation, done

    def _report(self, observation: Observation, illegal: bool) -> dict[str, Any]:
        self._mask = mask = observation["action_mask"].copy()
        if not self._observe_mask:
            del observation["action_mask"]
        if self.render_mode == "human":
            self.render()
        return {"action_mask": mask.copy(), "illegal_action": illegal, **self._more_info}

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now, as MaskablePPO asks for it."""
        self._episodes.require_started(0)
        return np.array(self._mask, np.bool_)
