"""The Stable-Baselines3 callback behind `Recorder.callback`. Importing it loads torch."""

import copy
import math
from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from nomagym import InputError


class RecordingCallback(BaseCallback):
    """Calls `record(model)` every so many steps, and at the end.

    It does so between an update and the next rollout, when the model's state is whole. Before the
    first step it calls `begin(model)`, which may refuse to go on.
    """

    def __init__(
        self, begin: Callable[[Any], float], record: Callable[[Any], float], every: int
    ) -> None:
        super().__init__()
        self._begin = begin
        self._record = record
        self._every = every
        self._last = 0  # the steps at the last record

    def _on_training_start(self) -> None:
        self._log(self._begin(self.model))

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps // self._every > self._last // self._every:
            self._log(self._record(self.model))

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        if self.model.num_timesteps != self._last:
            self._log(self._record(self.model))

    def _log(self, share: float) -> None:
        if not math.isnan(share):
            self.logger.record("validation/share_of_optimum", share)
        self._last = self.model.num_timesteps


def copy_statistics(model: Any, env: Any) -> None:
    """Give `env` the normalising statistics of the model's training, as `EvalCallback` does."""
    trained = model.get_vec_normalize_env()
    own = unwrap_vec_normalize(env) if isinstance(env, VecEnv) else None
    if trained is not None and trained.norm_obs:
        if own is None:
            raise InputError("env: the model trains under VecNormalize, so env needs one too")
        if own is not trained:
            own.obs_rms = copy.deepcopy(trained.obs_rms)
    elif own is not None and own.norm_obs:
        raise InputError("env: the model does not train under VecNormalize, so pass env without")
    # Gymnasium's `NormalizeObservation` keeps its statistics in each single environment.
    layer = env.unwrapped if isinstance(env, VecEnv) else env
    layer = getattr(layer, "envs", [layer])[0]
    while hasattr(layer, "env") and "obs_rms" not in vars(layer):
        layer = layer.env
    training_env = model.get_env().unwrapped
    if hasattr(layer, "obs_rms") and training_env.has_attr("obs_rms"):
        (statistics,) = training_env.get_attr("obs_rms", 0)
        if statistics is not layer.obs_rms:
            layer.obs_rms = copy.deepcopy(statistics)
