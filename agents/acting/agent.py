"""A policy's weights, checked and ready to play TTIs."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agents import runs
from agents.acting import rollout
from agents.settings import ALGORITHMS, Settings
from nomagym import CELL_COLUMNS, REQUEST_COLUMNS, TTI, Allocation, InputError
from nomagym.basics import checks, files
from nomagym.compiled import Floats, Floats32, TTIBatch
from nomagym.tti import POWER_RULES

SHIPPED = Path(__file__).parent.parent / "shipped"
MAX_SAMPLES = 4096

# Sampled rollouts spread over these temperatures, since no one value suits every TTI.
_TEMPERATURES = {"ppo": (0.5, 2.0), "dqn": (0.02, 0.3)}


def _layer(weights: runs.Arrays, name: str, inputs: int, outputs: int, bias: bool) -> Floats32:
    """A checked layer, inputs first and its bias below. Compiled code trusts these shapes."""
    parts = [(f"{name}.weight", (outputs, inputs))] + [(f"{name}.bias", (outputs,))] * bias
    for key, shape in parts:
        if key not in weights or weights[key].shape != shape or not np.isfinite(weights[key]).all():
            raise InputError(f"weights: {key} must be finite numbers of shape {shape}")
    return np.ascontiguousarray(np.vstack([weights[key].T for key, _ in parts]), np.float32)


class _SharedPolicy:
    rows = None  # it plays any number of requests

    def __init__(self, settings: Settings, weights: runs.Arrays) -> None:
        width, wide, cell = settings.width, 2 * settings.width, len(CELL_COLUMNS)
        self._layers = rollout.Layers(
            _layer(weights, "request_in", len(REQUEST_COLUMNS), width, False),
            _layer(weights, "cell_in", cell, width, True),
            _layer(weights, "encode", width, width, True),
            _layer(weights, "context_in", width + cell, wide, True),
            _layer(weights, "context", wide, wide, True),
            _layer(weights, "query", wide, width, True),
            _layer(weights, "key", width, width, False),
            _layer(weights, "score", width, 1, False),
            _layer(weights, "move_on", wide, 1, True),
        )

    def play(self, batch: TTIBatch, temperatures: Floats, seed: int) -> Floats:
        state = batch.cells, batch.requests, batch.queue, batch.scratch
        self.played = np.full((batch.size, batch.rows + batch.cells["subcarriers"].max()), -1)
        return rollout.roll_out(*state, self._layers, temperatures, seed, self.played)


class _MlpPolicy:
    """Stable-Baselines3's stock network: two hidden layers on the flattened observation."""

    def __init__(self, settings: Settings, weights: runs.Arrays) -> None:
        self.rows = max(weights.get("layers.2.bias", np.empty(0)).size - 1, 0)
        sizes = [self.rows + 1 + len(CELL_COLUMNS) + self.rows * len(REQUEST_COLUMNS), 64, 64]
        sizes.append(self.rows + 1)
        self._layers = [
            _layer(weights, f"layers.{i}", sizes[i], sizes[i + 1], True) for i in range(3)
        ]
        self._tanh = settings.algo == "ppo"

    def play(self, batch: TTIBatch, temperatures: Floats, seed: int) -> Floats:
        rng, returns = np.random.default_rng(seed), np.zeros(batch.size)
        while not batch.done().all():
            observation = batch.observe()
            x: NDArray[np.floating] = np.hstack(
                [part.reshape(batch.size, -1) for part in observation.values()]
            )
            for layer in self._layers:
                scores = x @ layer[:-1] + layer[-1]
                x = np.tanh(scores) if self._tanh else np.maximum(scores, 0)
            noisy = scores + temperatures[:, None] * rng.gumbel(size=scores.shape)
            returns += batch.play(np.where(observation["action_mask"], noisy, -np.inf).argmax(1))[0]
        return returns


class Agent:
    """Plays a TTI `samples` times, the first time by its best actions, and keeps the best."""

    def __init__(
        self, settings: Settings, weights: runs.Arrays, power: str, samples: int = 1, seed: int = 0
    ) -> None:
        self.settings, self.weights = settings, weights
        self.power = checks.choice("power", power, POWER_RULES)
        self.samples = checks.integer("samples", samples, 1, MAX_SAMPLES)
        self._seed = checks.integer("seed", seed, 0, 2**63 - 1)
        self._policy = (_MlpPolicy if settings.policy == "mlp" else _SharedPolicy)(
            settings, weights
        )
        low, high = _TEMPERATURES[settings.algo]
        # Golden-ratio steps cover the range evenly, and more samples extend the same sequence.
        self._temperatures: Floats = low * (high / low) ** (
            np.arange(samples, dtype=np.float64) * 0.6180339887 % 1
        )
        self._temperatures[0] = 0

    def __call__(self, tti: TTI) -> Allocation:
        rows = self._policy.rows
        if rows is not None and len(tti.requests) > rows:
            raise InputError(
                f"this mlp policy was trained for {rows} requests, and tti has {len(tti.requests)}"
            )
        batch = TTIBatch.of(tti, self.power, self.samples, rows)
        returns = self._policy.play(batch, self._temperatures, self._seed)
        return batch.allocation_of(int(returns.round(9).argmax()), tti)


def folder_of(name: str | os.PathLike[str], power: str | None) -> Path:
    """The folder of a shipped agent or of a run."""
    if power is not None:
        checks.choice("power", power, POWER_RULES)
    if name in ALGORITHMS:
        folder = SHIPPED / f"{name}-{power or 'given'}"
        if not folder.is_dir():
            raise InputError(f"power: no {name} agent is shipped for {power} power; train one")
        return folder
    if not isinstance(name, str | os.PathLike) or not os.path.isdir(name):
        raise InputError(f"unknown agent {checks.shown(name)}: not ppo, dqn or a run folder")
    return Path(name)


def load(name: str | os.PathLike[str], power: str | None, samples: int, seed: int) -> Agent:
    folder = folder_of(name, power)
    settings, _ = runs.read_settings(folder)
    weights, _ = runs.read_arrays(folder / runs.WEIGHTS)
    with files.naming(name):
        return Agent(settings, weights, power or settings.power, samples, seed)
