"""The environments' render modes. Matplotlib loads with the first picture."""

from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.tti import TTI

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4


class Viewer:
    """Shows allocations in one mode, and owns the window of the `human` mode."""

    def __init__(self, mode: str | None) -> None:
        self._mode = mode if mode is None else checks.choice("render_mode", mode, RENDER_MODES)
        self._window: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy opens a window of its own."""
        return Viewer, (self._mode,)

    def render(self, tti: TTI, allocation: Allocation) -> Any:
        if self._mode is None:
            gym.logger.warn("render() draws nothing unless gym.make gets a render_mode")
            return None
        if self._mode == "ansi":
            from nomagym.views.text import allocation_grid

            return allocation_grid(tti, allocation)
        from nomagym.views import drawing

        if self._mode == "rgb_array":
            return np.array(drawing.pixels(drawing.draw(tti, allocation)))
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure(**drawing.FIGURE)
        drawing.draw(tti, allocation, self._window)
        if self._window.canvas.required_interactive_framework:  # otherwise there is no screen
            pyplot.pause(1 / RENDER_FPS)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
