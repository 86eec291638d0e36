"""The Stable-Baselines3 callback behind `Recorder.callback`. Importing it loads torch."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback


class RecordingCallback(BaseCallback):
    """Calls `record(model)` at the start, every so many steps, and at the end.

    It does so between an update and the next rollout, when the model's state is whole. `last` is
    the step count of the last record, if training goes on from an earlier one.
    """

    def __init__(self, record: Callable[[Any], float], every: int, last: int | None) -> None:
        super().__init__()
        self._record, self._every, self._last = record, every, last

    def _on_rollout_start(self) -> None:
        steps, last = self.model.num_timesteps, self._last
        # Fewer steps than last time go to `record` too, which refuses to overwrite a curve.
        if last is None or steps // self._every > last // self._every or steps < last:
            self._record_now()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        if self.model.num_timesteps != self._last:
            self._record_now()

    def _record_now(self) -> None:
        self.logger.record("validation/share_of_optimum", self._record(self.model))
        self._last = self.model.num_timesteps
