"""Packet values: what sending a packet now is worth, beyond what it could still earn by waiting.

A small network gives them. `learning/value_iteration.py` trains it, and this runs it without torch.
"""

import numpy as np

from agents.acting.networks import checked_layer
from agents.runs import run_files
from nomagym.basics.arrays import Flags, Floats, Floats32
from nomagym.compiled import BACKLOG_COLUMNS, PACKET_COLUMNS, Batch

PACKET_SIZE = len(PACKET_COLUMNS)
INPUTS = PACKET_SIZE + len(BACKLOG_COLUMNS)  # under stale reports, the report error follows
LAYERS = 4

_LEAST_SHARE = 1e-3  # so that every packet is worth sending where there is room
# On validation timelines, schedulers do better if they hold back a little more than the values say.
SHARPNESS = 1.25


def can_wait(batch: Batch) -> Flags:
    """By episode and request, whether it has a packet that outlives this TTI."""
    present = np.arange(batch.rows) < batch.cells["requests"][:, None]
    waiting: Flags = present & (batch.requests["ttis_left"] > 1)
    return waiting


def inputs_of(batch: Batch, chosen: Flags) -> Floats32:
    """For each chosen request, its packet's columns and its cell's backlog."""
    episodes, rows = chosen.nonzero()
    columns = batch.packets["columns"][episodes, batch.requests["packet"][episodes, rows]]
    return np.hstack([columns, batch.cells["backlog"][episodes]])[
        :, : INPUTS + batch.kind.has_margins
    ]


class PacketValues:
    """A small network for the share of its weight that a packet adds if it waits.

    Attributes:
        steps: how many TTIs it was trained on, if that is known.
        shipped: whether it came with the package.
    """

    steps, shipped = 0, False

    def __init__(self, weights: run_files.Arrays, sharpness: float = SHARPNESS) -> None:
        self.weights, self._sharpness = weights, sharpness
        width = weights.get("layers.0.bias", np.empty(1)).size
        self.stale = weights.get("layers.0.weight", np.empty(0)).shape[1:] == (INPUTS + 1,)
        sizes = [INPUTS + self.stale, *[width] * (LAYERS - 1), 1]
        self._layers = [
            checked_layer(weights, f"layers.{i}", sizes[i], sizes[i + 1], True)
            for i in range(LAYERS)
        ]

    def __call__(self, batch: Batch) -> Floats:
        """By episode and request, its device's weight less what waiting would add."""
        waiting, values = can_wait(batch), np.array(batch.requests["weight"])
        x = inputs_of(batch, waiting)[:, : INPUTS + self.stale]
        for layer in self._layers:
            scores = x @ layer[:-1] + layer[-1]
            x = np.maximum(scores, 0)
        share_now = 0.5 - 0.5 * np.tanh(scores[:, 0] / 2)
        values[waiting] *= np.maximum(share_now**self._sharpness, _LEAST_SHARE)
        return values
