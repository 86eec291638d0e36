"""A training run from start to closing comparison."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from stable_baselines3.common.logger import configure

import baselines
from agents import acting, runs
from agents.learning import checkpoints, curve, models
from agents.learning.monitor import Monitor
from agents.settings import Settings
from agents.vec_env import NomaVecEnv
from nomagym import Comparison, Scheduler, evaluate
from nomagym.basics import seeds
from nomagym.sources import Source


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
    ceiling = baselines.CEILING[settings.power]
    rivals: dict[str, Scheduler] = {
        name: partial(baselines.solve, name=name, power=settings.power)
        for name in ("as-bep", "greedy", "random", "ilp", ceiling)
    }
    ttis = source.held_out(seeds.VALIDATION, settings.validation_ttis)
    levels = {name: fmean(rival(tti).objective for tti in ttis) for name, rival in rivals.items()}
    monitor = Monitor(folder, settings, ttis, levels[ceiling], show)
    with _one_thread():
        _learn(folder, settings, source, monitor)
    curve.save(folder, settings.algo, monitor.progress.curve, levels)
    comparison = evaluate(
        {settings.algo: acting.load(folder, None, 1, 0), **rivals},
        source.held_out(seeds.TEST, settings.test_ttis),
        optimum=ceiling,
        title=f"{settings.scenario_name}, {settings.power} power",
        progress=show,
    )
    comparison.save(folder / "comparison.json")
    comparison.save(folder / "comparison.html")
    return comparison


def _learn(folder: Path, settings: Settings, source: Source, monitor: Monitor) -> None:
    env = NomaVecEnv(settings.envs, source, power=settings.power)
    model = models.build(settings, env)
    if (folder / runs.CHECKPOINT).exists():
        restored = checkpoints.restore(folder / runs.CHECKPOINT, model, settings.steps)
        monitor.progress, monitor.best = restored
        monitor.write_best()
    if model.num_timesteps >= settings.steps:
        return
    # New draws after a resume, and no TTIs in common between runs with neighbouring seeds.
    rng = np.random.default_rng([settings.seed, model.num_timesteps])
    model.set_random_seed(int(rng.integers(2**32)))
    env.seed(seeds.training_seed(rng) - settings.envs)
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
