"""`Agent`: a trained policy's weights, checked and ready to schedule TTIs."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import runs
from agents.acting import rollout, rollout_advantages, splitting
from agents.settings import Settings
from nomagym import TTI, Allocation, InputError
from nomagym.basics import checks, files
from nomagym.compiled import NONE, Batch, Floats, Floats32, Integers, TTIBatch
from nomagym.kinds import ONE_TTI, Kind
from nomagym.traffic.timeline import require_given_power
from nomagym.tti import POWER_RULES

MAX_SAMPLES = 4096

# LazyProblems rollouts spread over these temperatures, since no one value suits every TTI.
_TEMPERATURES = {"ppo": (0.5, 2.0), "dqn": (0.02, 0.3)}


def checked_layer(
    weights: runs.Arrays, name: str, inputs: int, outputs: int, bias: bool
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

    def __init__(self, settings: Settings, weights: runs.Arrays, kind: Kind) -> None:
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


class _MlpPolicy:
    """Stable-Baselines3's stock network: two hidden layers on the flattened observation."""

    def __init__(self, settings: Settings, weights: runs.Arrays, kind: Kind) -> None:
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
        self,
        settings: Settings,
        weights: runs.Arrays,
        power: str,
        samples: int = 1,
        seed: int = 0,
        kind: Kind = ONE_TTI,
        split: bool = False,
    ) -> None:
        self.split = checks.flag("split", split)
        if split and settings.policy == "mlp":
            raise InputError("split needs a shared policy, and this run used mlp")
        self.settings, self.weights, self.kind = settings, weights, kind
        if kind.over_time:
            require_given_power(power)
            if samples != 1:
                raise InputError(
                    "samples must be 1: the best TTI of several is not the best for later"
                )
        self.power = checks.choice("power", power, POWER_RULES)
        self.samples = checks.integer("samples", samples, 1, MAX_SAMPLES)
        self._seed = checks.integer("seed", seed, 0, 2**63 - 1)
        self._policy = (_MlpPolicy if settings.policy == "mlp" else CompiledNetwork)(
            settings, weights, kind
        )
        low, high = _TEMPERATURES[settings.algo]
        # Golden-ratio steps cover the range evenly, and more samples extend the same sequence.
        self._temperatures: Floats = low * (high / low) ** (
            np.arange(samples, dtype=np.float64) * 0.6180339887 % 1
        )
        self._temperatures[0] = 0
        ways = ["splits large cells"] * split + [f"keeps the best of {samples} rollouts"] * (
            samples > 1
        )
        self.remark = " and ".join(ways) or None  # a comparison prints it

    def __call__(self, tti: TTI) -> Allocation:
        rows = self._policy.rows
        if rows is not None and len(tti.requests) > rows:
            raise InputError(
                f"this mlp policy was trained for {rows} requests, and tti has {len(tti.requests)}"
            )
        if self.split and splitting.count_parts(tti) > 1:
            return splitting.in_parts(tti, self.power, self.kind, self.samples, self._best)
        batch = TTIBatch.of(tti, self.power, self.samples, rows, self.kind)
        return batch.allocation_of(self._best(batch), tti)

    def _best(self, batch: Batch) -> int:
        returns = self._policy.play(batch, self._temperatures, self._seed)
        return int((returns >= returns.max() * (1 - 1e-12)).argmax())  # ties, but for rounding


def load(
    name: str | os.PathLike[str], power: str | None, samples: int, seed: int, split: bool = False
) -> Agent:
    folder = runs.folder_of(name, power)
    settings, _ = runs.read_settings(folder)
    weights, _ = runs.read_arrays(folder / runs.WEIGHTS)
    with files.naming(name):
        if settings.algo == "hybrid":
            raise InputError("a hybrid calls a solver, so it is not a policy on its own")
        return Agent(
            settings, weights, power or settings.power, samples, seed, runs.read_kind(folder), split
        )
