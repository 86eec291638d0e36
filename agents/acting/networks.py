"""A policy's trained weights as a network that scores actions and plays TTIs, without torch."""

from typing import Any

import numpy as np

from agents import run_files
from agents.acting import rollout, rollout_advantages
from agents.settings import Settings
from nomagym import InputError
from nomagym.compiled import NONE, Batch, Floats, Floats32, Integers, Observation
from nomagym.kinds import Kind


def checked_layer(
    weights: run_files.Arrays, name: str, inputs: int, outputs: int, bias: bool
) -> Floats32:
    """A layer as one matrix: a row for each input, then its bias.

    Compiled code trusts its shape.
    """
    parts = [(f"{name}.weight", (outputs, inputs))] + [(f"{name}.bias", (outputs,))] * bias
    for key, shape in parts:
        if key not in weights or weights[key].shape != shape or not np.isfinite(weights[key]).all():
            raise InputError(f"weights: {key} must be finite numbers of shape {shape}")
    return np.ascontiguousarray(np.vstack([weights[key].T for key, _ in parts]), np.float32)


class CompiledNetwork:
    """The network that scores every request with the same weights."""

    rows = None  # it plays any number of requests

    def __init__(self, settings: Settings, weights: run_files.Arrays, kind: Kind) -> None:
        width, wide, (columns, cell) = settings.width, 2 * settings.width, kind.widths
        self._layers = rollout.Layers(
            checked_layer(weights, "request_in", columns, width, False),
            checked_layer(weights, "cell_in", cell, width, True),
            checked_layer(weights, "encode", width, width, True),
            checked_layer(weights, "context_in", width + cell, wide, True),
            checked_layer(weights, "context", wide, wide, True),
            checked_layer(weights, "query", wide, width, True),
            checked_layer(weights, "key", width, width, False),
            checked_layer(weights, "score", width, 1, False),
            checked_layer(weights, "move_on", wide, 1, True),
        )

    def play(self, batch: Batch, temperatures: Floats, seed: int) -> Floats:
        unrecorded = np.empty((batch.size, 0), np.int64)
        return rollout.roll_out(
            *batch.state, batch.scratch, self._layers, temperatures, seed, unrecorded
        )

    def scores(self, observation: Observation) -> Any:
        """Of each action, for a batch of observations. An illegal action's is minus infinity."""
        parts = (observation[key] for key in ("requests", "cell", "action_mask"))
        return rollout.score_observations(self._layers, *parts)

    def record(self, batch: Batch, temperatures: Floats, seed: int) -> tuple[Floats, Integers]:
        """Play each episode's TTI to its end. Return the returns, and the actions up to `NONE`."""
        played = _unplayed(batch)
        returns = rollout.roll_out(
            *batch.state, batch.scratch, self._layers, temperatures, seed, played
        )
        return returns, played

    def explore(self, batch: Batch, channel_draws: Any, seed: int) -> tuple[Floats, Integers]:
        """The same under stale reports. Return each step's advantage, and the actions."""
        played, chances = _unplayed(batch), (channel_draws.draws, channel_draws.spreading)
        found = rollout_advantages.explore(
            *batch.state, batch.scratch, self._layers, *chances, seed, played
        )
        return found, played


def _unplayed(batch: Batch) -> Integers:
    return np.full((batch.size, batch.rows + int(batch.cells["subcarriers"].max())), NONE)


class StockNetwork:
    """Stable-Baselines3's stock network: two hidden layers on the flattened observation."""

    def __init__(self, settings: Settings, weights: run_files.Arrays, kind: Kind) -> None:
        columns, cell = kind.widths
        self.rows = max(weights.get("layers.2.bias", np.empty(0)).size - 1, 0)
        sizes = [self.rows + 1 + cell + self.rows * columns, 64, 64]
        sizes.append(self.rows + 1)
        self._layers = [
            checked_layer(weights, f"layers.{i}", sizes[i], sizes[i + 1], True) for i in range(3)
        ]
        self._tanh = settings.algo == "ppo"

    def play(self, batch: Batch, temperatures: Floats, seed: int) -> Floats:
        rng, returns = np.random.default_rng(seed), np.zeros(batch.size)
        while not batch.done().all():
            observation = batch.observe()
            scores = self.scores(observation)
            noisy = scores + temperatures[:, None] * rng.gumbel(size=scores.shape)
            returns += batch.play(noisy.argmax(1))[0]
        return returns

    def scores(self, observation: Observation) -> Any:
        """Of each action, for a batch of observations. An illegal action's is minus infinity."""
        parts = (observation[key] for key in ("action_mask", "cell", "requests"))
        x = np.hstack([part.reshape(len(part), -1) for part in parts])
        for layer in self._layers:
            scores = x @ layer[:-1] + layer[-1]
            x = np.tanh(scores) if self._tanh else np.maximum(scores, 0)
        return np.where(observation["action_mask"], scores, -np.inf)


def network_for(settings: Settings, weights: run_files.Arrays, kind: Kind) -> Any:
    """The network that a run's settings call for, with these weights."""
    return (StockNetwork if settings.policy == "mlp" else CompiledNetwork)(settings, weights, kind)
