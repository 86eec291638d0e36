"""A training run from start to end: packet values if it needs them, learning, and the closing
table.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger, configure
from tqdm import tqdm

from agents import run_source, runs, schedulers
from agents.acting.values import PacketValues
from agents.hybrid import load_any
from agents.learning import checkpoints, curve, models
from agents.learning.monitor import Monitor, mean_objective
from agents.learning.rewards import ExpectingVecEnv, ValuedVecEnv
from agents.settings import Settings
from agents.vec_env import NomaVecEnv
from nomagym import Comparison, evaluate
from nomagym.basics import files, seeds
from nomagym.changes import parsed
from nomagym.kinds import features_of, kind_of
from nomagym.sources import Source, held_out

_STEPS_A_VALUE_STEP, _MOST_VALUE_STEPS = 10, 400_000


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """A run then repeats whatever the number of cores, and several run well side by side."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # tiny gradients otherwise slow the late updates
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def run(folder: Path, settings: Settings, source: Source, show: bool) -> Comparison:
    """Train from the folder's checkpoint, if it has one, and compare on test TTIs."""
    with files.only_user_of(folder):
        return _run(folder, settings, source, show)


def _run(folder: Path, settings: Settings, source: Source, show: bool) -> Comparison:
    kind = kind_of(source)
    ceiling = kind.yardsticks[settings.power]
    options = schedulers.Options(settings.power, features=features_of(source))
    rivals = {name: schedulers.scheduler(name, options) for name in (*kind.rivals, ceiling)}
    ttis = held_out(source, seeds.VALIDATION, settings.validation_ttis)
    ttis = ttis if kind.over_time else list(ttis)  # timelines are too large to keep
    levels = {
        name: mean_objective(rival, ttis)
        for name, rival in rivals.items()
        if name not in kind.slow_rivals
    }
    monitor = Monitor(folder, settings, ttis, levels[ceiling], show)
    with _one_thread():
        _learn(folder, settings, source, monitor, show)
    curve.write(folder, settings.algo, monitor.progress.curve, levels)
    name = run_source.name_of(settings.scenario, parsed(settings.changes))
    comparison = evaluate(
        {settings.algo: load_any(folder, None, 1, 0), **rivals},
        held_out(source, seeds.TEST, settings.test_ttis),
        optimum=ceiling,
        title=f"{name}, {settings.power} power",
        progress=show,
    )
    named = run_source.options_of(settings.scenario, parsed(settings.changes), settings.power)
    comparison = dataclasses.replace(comparison, options=named)
    comparison.save(folder / "comparison.json")
    draw_reports(folder, comparison, monitor.progress.curve, levels)
    return comparison


def draw_reports(folder: Path, comparison: Comparison, points: Any, levels: Any) -> None:
    """Write the run's files that have pictures."""
    curve.draw(folder, comparison.first, points, levels)
    comparison.save(folder / "comparison.html")


def _learn_values(folder: Path, settings: Settings, source: Source, show: bool) -> None:
    """The stage before a traffic run. It has checkpoints of its own, as often as the run."""
    steps = min(settings.steps // _STEPS_A_VALUE_STEP + 1, _MOST_VALUE_STEPS)
    every = settings.checkpoint_every // _STEPS_A_VALUE_STEP + 1
    own = Settings(algo="hybrid", steps=steps, seed=settings.seed, envs=settings.envs)
    env, path = NomaVecEnv(own.envs, source), folder / runs.VALUES_CHECKPOINT
    model = models.build(own, env)
    if path.exists():
        checkpoints.restore(path, model, steps)
    saved = model.num_timesteps
    _seed(model, env, np.random.default_rng([own.seed, saved, 1]))
    model.set_logger(Logger(None, []))

    def after_round(*_: object) -> bool:
        nonlocal saved
        if model.num_timesteps // every > saved // every:
            checkpoints.save(path, model, checkpoints.Progress(), {})
            saved = model.num_timesteps
        bar.update(min(model.num_timesteps, steps) - bar.n)
        return True

    with tqdm(
        desc="packet values", total=steps, initial=saved, unit=" TTIs", disable=not show
    ) as bar:
        model.learn(steps - saved, ConvertCallback(after_round), reset_num_timesteps=False)
    runs.write_arrays(folder / runs.VALUES, models.acting_weights(model), {"steps": steps})
    path.unlink(missing_ok=True)


def _packet_values(folder: Path, settings: Settings, source: Source, show: bool) -> PacketValues:
    """The run's packet values, learned now if it has none yet."""
    if not (folder / runs.VALUES).exists():
        _learn_values(folder, settings, source, show)
    weights, _ = runs.read_arrays(folder / runs.VALUES)
    with files.naming(folder / runs.VALUES):
        return PacketValues(weights)


def _seed(model: models.Model, env: NomaVecEnv, rng: np.random.Generator) -> None:
    model.set_random_seed(int(rng.integers(2**32)))
    env.seed(seeds.training_seed(rng) - env.num_envs)


def _learn(folder: Path, settings: Settings, source: Source, monitor: Monitor, show: bool) -> None:
    if runs.learns_from_values(settings, source):
        values = _packet_values(folder, settings, source, show)
        valued = ExpectingVecEnv if kind_of(source).has_margins else ValuedVecEnv
        env: NomaVecEnv = valued(settings.envs, source, values)
    else:
        values, env = None, NomaVecEnv(settings.envs, source, power=settings.power)
    model = models.build(settings, env, values)
    if (folder / runs.CHECKPOINT).exists():
        restored = checkpoints.restore(folder / runs.CHECKPOINT, model, settings.steps)
        monitor.progress, monitor.best = restored
        monitor.write_best()
    if model.num_timesteps >= settings.steps:
        return
    # New draws after a resume, and no TTIs in common between runs with neighbouring seeds.
    _seed(model, env, np.random.default_rng([settings.seed, model.num_timesteps]))
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
    try:
        model.learn(
            settings.steps - model.num_timesteps,
            monitor,
            log_interval=None,  # type: ignore[arg-type]
            reset_num_timesteps=False,
        )
    finally:
        model.logger.close()
