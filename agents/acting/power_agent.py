"""`PowerAgent`: a trained policy for `NomaEnergy-v0`, which acts with NumPy alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.acting.agent import Agent, require_physics_as_trained
from agents.acting.networks import DeviceNetwork, StockDeviceNetwork
from nomagym import TTI, Allocation, ClusterTTI, InputError
from nomagym.basics.checks import NotApplicableError
from nomagym.compiled import TTIBatch

_EXPLORING = 0.15  # the standard deviation of an entry that is drawn


class PowerAgent(Agent):
    """Gives each device its priority and margins, in one pass of its network for each TTI."""

    observed = ("devices", "cell")
    _networks: Mapping[str, Any] = {"shared": DeviceNetwork, "mlp": StockDeviceNetwork}

    def __init__(self, *others: Any, **named: Any) -> None:
        super().__init__(*others, **named)
        if self.split:
            raise InputError("split is for discrete agents; this one's time is already linear")

    def __call__(self, tti: TTI) -> Allocation:
        require_physics_as_trained(self.kind, isinstance(tti, ClusterTTI))
        count = len(tti.devices)
        rows = self.rows
        if rows is not None and count > rows:
            raise NotApplicableError(f"this mlp policy holds {rows} devices, and tti has {count}")
        batch = TTIBatch.of(tti, self.power, kind=self.kind)
        action = self._policy.scores(batch.observe_devices(rows or count))[0, :count]
        return batch.allocation_by(0, tti, np.clip(action, -1, 1).astype(float))

    def _actions(self, scores: Any, deterministic: bool) -> Any:
        if not deterministic:
            scores = scores + self._exploring.normal(0, _EXPLORING, scores.shape)
        return np.clip(scores, -1, 1).astype(np.float32)
