"""A policy's trained weights as a network that scores actions and plays TTIs, without torch."""

from typing import Any

import numpy as np

from agents.acting import rollout, rollout_advantages
from agents.runs import run_files
from agents.settings import Settings
from nomagym import InputError
from nomagym.basics.arrays import Floats, Floats32, Integers, Observation
from nomagym.compiled import IN_DEVICE, IN_ENERGY_CELL, NONE, SUBCARRIER_SCALE, Batch
from nomagym.kinds import ONE_TTI, Kind


def checked_layer(
    weights: run_files.Arrays, name: str, inputs: int, outputs: int, bias: bool
) -> Floats32:
    """A layer as one matrix, whose shape compiled code trusts: a row an input, then the bias."""
    parts: list[tuple[str, tuple[int, ...]]] = [(f"{name}.weight", (outputs, inputs))]
    if bias:
        parts.append((f"{name}.bias", (outputs,)))
    for key, shape in parts:
        if key not in weights or weights[key].shape != shape or not np.isfinite(weights[key]).all():
            raise InputError(f"weights: {key} must be finite numbers of shape {shape}")
    return np.ascontiguousarray(np.vstack([weights[key].T for key, _ in parts]), np.float32)


def _cell_columns(kind: Kind, found: int) -> int:
    """The width of `cell` that a run's weights must have, if their first layer takes `found`.

    Our runs have no wrappers, so that layer is a true record of whether they saw a utility.
    """
    return kind.cell_width(with_utility=kind is ONE_TTI and found == kind.cell_width(True))


def _inputs_of(weights: run_files.Arrays, layer: str) -> int:
    return int(np.atleast_1d(weights.get(f"{layer}.weight", 0)).shape[-1])


def _shared_layers(
    settings: Settings, weights: run_files.Arrays, kind: Kind, *last: tuple[str, int, int, bool]
) -> list[Floats32]:
    """The layers of `SharedNetwork` that choose actions, in the order of their use."""
    width = settings.width
    columns = len(kind.request_columns)
    cell_columns = _cell_columns(kind, _inputs_of(weights, "cell_in"))
    first = [
        ("request_in", columns, width, False),
        ("cell_in", cell_columns, width, True),
        ("encode", width, width, True),
        ("context_in", width + cell_columns, 2 * width, True),
        ("context", 2 * width, 2 * width, True),
        ("query", 2 * width, width, True),
        ("key", width, width, False),
    ]
    return [checked_layer(weights, *layer) for layer in (*first, *last)]


class CompiledNetwork:
    """The network that scores every request with the same weights."""

    rows = None  # it plays any number of requests

    def __init__(self, settings: Settings, weights: run_files.Arrays, kind: Kind) -> None:
        last = ("score", settings.width, 1, False), ("move_on", 2 * settings.width, 1, True)
        self._layers = rollout.Layers(*_shared_layers(settings, weights, kind, *last))
        self.cell_columns = len(self._layers.cell_in) - 1

    def play(self, batch: Batch, temperatures: Floats, seed: int) -> Floats:
        unrecorded = np.empty((batch.size, 0), np.int64)
        return rollout.roll_out(*_state_of(batch), self._layers, temperatures, seed, unrecorded)

    def scores(self, observation: Observation) -> Any:
        """Of each action, for a batch of observations. An illegal action's is minus infinity."""
        parts = (observation[key] for key in ("requests", "cell", "action_mask"))
        return rollout.score_observations(self._layers, *parts)

    def record(self, batch: Batch, temperatures: Floats, seed: int) -> tuple[Floats, Integers]:
        """Play each episode's TTI to its end. Return the returns, and the actions up to `NONE`."""
        played = _unplayed(batch)
        returns = rollout.roll_out(*_state_of(batch), self._layers, temperatures, seed, played)
        return returns, played

    def explore(self, batch: Batch, channel_draws: Any, seed: int) -> tuple[Floats, Integers]:
        """The same under stale reports. Return each step's advantage, and the actions."""
        played = _unplayed(batch)
        chances = (channel_draws.draws, channel_draws.spreading)
        found = rollout_advantages.explore(*_state_of(batch), self._layers, *chances, seed, played)
        return found, played


def _state_of(batch: Batch) -> tuple[Any, Any, Any]:
    """The first arguments of the kernels that play."""
    over_time = (batch.packets, batch.margins) if batch.kind.over_time else None
    return batch.state, over_time, batch.scratch


def _unplayed(batch: Batch) -> Integers:
    return np.full((batch.size, batch.rows + int(batch.cells["subcarriers"].max())), NONE)


class DeviceNetwork:
    """The network that gives every device its action with the same weights."""

    rows = None  # it plays any number of devices

    def __init__(self, settings: Settings, weights: run_files.Arrays, kind: Kind) -> None:
        width = settings.width
        last = (
            ("second_context", 3 * width, 2 * width, True),
            ("second_query", 2 * width, width, True),
            ("second_key", width, width, False),
            ("act", width, 4, True),
        )
        self._layers = _shared_layers(settings, weights, kind, *last)
        self.cell_columns = len(kind.cell_columns)

    def scores(self, observation: Observation) -> Any:
        """The actions for a batch of observations, not yet clipped."""
        rows = observation["devices"]
        cell = observation["cell"][:, None]
        present = rows[:, :, IN_DEVICE.has_packet, None]
        size = cell[:, :, IN_ENERGY_CELL.subcarriers, None]
        room = SUBCARRIER_SCALE * size / (1 - size) + 2
        layers = iter(self._layers)

        def through(*inputs: Any) -> Any:
            layer = next(layers)
            x = np.concatenate(inputs, 2)
            return x @ layer[: x.shape[2]] + layer[x.shape[2] :].sum(0)  # any last row is the bias

        def demand(hidden: Any) -> Any:
            each = (hidden * present).sum(1, keepdims=True) / room
            return each / (1 + each)

        hidden = _relu(through(_relu(through(rows) + through(cell))))
        context = _relu(through(_relu(through(demand(hidden), cell))))
        hidden = _relu(through(context) + through(hidden))
        context = _relu(through(demand(hidden), context))
        return through(_relu(through(context) + through(hidden)))[:, :, :3] * present


def _relu(x: Any) -> Any:
    return np.maximum(x, 0)


class StockNetwork:
    """Stable-Baselines3's stock network: two hidden layers on the flattened observation."""

    def __init__(self, settings: Settings, weights: run_files.Arrays, kind: Kind) -> None:
        outputs = weights.get("layers.2.bias", np.empty(0)).size
        self.rows, mask_size = self._rows_and_mask(outputs)
        others = mask_size + self.rows * len(kind.request_columns)
        self.cell_columns = _cell_columns(kind, _inputs_of(weights, "layers.0") - others)
        sizes = [others + self.cell_columns, 64, 64, max(outputs, 1)]
        self._layers = [
            checked_layer(weights, f"layers.{i}", sizes[i], sizes[i + 1], True) for i in range(3)
        ]
        self._tanh = settings.algorithm.activation == "tanh"

    def _rows_and_mask(self, outputs: int) -> tuple[int, int]:
        """The rows of its observation and the size of its mask, if it has so many outputs."""
        return max(outputs - 1, 0), outputs

    def play(self, batch: Batch, temperatures: Floats, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        returns = np.zeros(batch.size)
        while not batch.done().all():
            observation = batch.observe()
            scores = self.scores(observation)
            noisy = scores + temperatures[:, None] * rng.gumbel(size=scores.shape)
            returns += batch.play(noisy.argmax(1))[0]
        return returns

    def scores(self, observation: Observation) -> Any:
        """Of each action, for a batch of observations. An illegal action's is minus infinity."""
        return np.where(observation["action_mask"], self._outputs(observation), -np.inf)

    def _outputs(self, observation: Observation) -> Any:
        x = np.hstack([part.reshape(len(part), -1) for _, part in sorted(observation.items())])
        for layer in self._layers:
            outputs = x @ layer[:-1] + layer[-1]
            x = np.tanh(outputs) if self._tanh else _relu(outputs)
        return outputs


class StockDeviceNetwork(StockNetwork):
    """The stock network with three outputs for each device."""

    def _rows_and_mask(self, outputs: int) -> tuple[int, int]:
        return outputs // 3, 0

    def scores(self, observation: Observation) -> Any:
        """The actions for a batch of observations, not yet clipped."""
        return self._outputs(observation).reshape(-1, self.rows, 3)
