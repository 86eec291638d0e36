"""The environments' render modes. Matplotlib loads with the first picture."""

from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.basics import checks
from nomagym.physics.problem import ClusterTTI
from nomagym.traffic.timeline import AnyProblem, Timeline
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

    def render(self, problem: AnyProblem, *answer: Any) -> Any:
        """Show a TTI and its allocation, or a timeline, its schedule and the TTIs played."""
        if self._mode is None:
            gym.logger.warn("render() draws nothing unless gym.make gets a render_mode")
            return None
        if self._mode == "ansi":
            from nomagym.views import text

            if isinstance(problem, ClusterTTI):
                return text.cluster_grid(problem.tti, *answer)
            if isinstance(problem, TTI):
                return text.allocation_grid(problem, *answer)
            return text.packet_grid(problem, *answer)
        from nomagym.views import allocation_picture, figures, schedule_picture

        draw: Any = (
            schedule_picture.draw if isinstance(problem, Timeline) else allocation_picture.draw
        )
        if self._mode == "rgb_array":
            return np.array(figures.pixels(draw(problem, *answer)))
        from matplotlib import pyplot

        # A notebook closes its figures after each cell, and a user may close a window.
        number = getattr(self._window, "number", None)
        if not (pyplot.fignum_exists(number) and pyplot.figure(number) is self._window):  # type: ignore[arg-type]
            self._window = pyplot.figure(**allocation_picture.FIGURE)
        draw(problem, *answer, figure=self._window)
        if self._window.canvas.required_interactive_framework:  # otherwise there is no screen
            pyplot.pause(1 / RENDER_FPS)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
