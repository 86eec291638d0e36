"""The Gymnasium environment."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np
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


class NomaSliceEnv(gym.Env[Observation, Any]):
    """Fill the sub-carriers of one TTI in order, to admit the most weight of devices.

    Actions: `i < R` grants request `i` the current sub-carrier; `R` moves on to the next one.
    Observation: `requests` (row `i` describes action `i`), `cell` and `action_mask`.
    Reward: a device's weight, at the step that grants its last link.
    End: the sub-carriers run out, or no request is legal on an empty one.
    Info: `action_mask` (int8) and `illegal_action`.

    Args:
        scenario: a name, a scenario or trace file, a `Scenario` or a `Trace`.
        power: `"given"` (the paper's P3) or `"minimal"` (P2).
        tti: play this TTI at every reset, and size the spaces for it.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        on_illegal: `"skip"` grants nothing and moves on; `"raise"` raises, with the reason.

    docs/environment.md is the full reference.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: SourceLike = "paper",
        power: str = "given",
        tti: TTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
    ) -> None:
        self._strict = raises_on_illegal(on_illegal)
        self._viewer = Viewer(render_mode)
        self._episodes = Episodes(1, scenario, power, tti)
        self._mask: NDArray[np.int8] | None = None
        self.render_mode = render_mode
        self.observation_space = spaces.observation_space(self._episodes.rows)
        self.action_space = spaces.action_space(self._episodes.rows)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start on `options["tti"]`, on `scenario.sample(seed)`, or on the next random TTI."""
        super().reset(seed=seed)
        self._episodes.restart(0, self.np_random, seed, as_tti((options or {}).get("tti")))
        observation = self._episodes.step_first()[0]
        return observation, self._report(observation, False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Grant a request the current sub-carrier, or move on."""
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
        observation, reward, done, illegal = episodes.step_first(index)
        return observation, reward, done, False, self._report(observation, illegal)

    def _report(self, observation: Observation, illegal: bool) -> dict[str, Any]:
        self._mask = mask = observation["action_mask"].copy()
        if self.render_mode == "human":
            self.render()
        return {"action_mask": mask.copy(), "illegal_action": illegal}

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now, as MaskablePPO asks for it."""
        self._episodes.require_started(0)
        return np.array(self._mask, np.bool_)

    @property
    def tti(self) -> TTI:
        """The TTI being played."""
        return self._episodes.tti(0)

    @property
    def allocation(self) -> Allocation:
        """The devices completed so far."""
        return self._episodes.allocation(0)

    def render(self) -> Any:
        """Text, an RGB array or a window, by `render_mode`."""
        return self._viewer.render(self.tti, self.allocation)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()
