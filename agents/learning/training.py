"""A training run from start to end: any packet values, then learning, and the closing table."""

import contextlib
import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger, configure

from agents import vec_env
from agents.comparing import planning
from agents.learning import checkpoints, models, starting
from agents.learning.context import remarks_on_the_baselines
from agents.learning.reward_unit import reward_unit
from agents.learning.run_callback import Bar, RunCallback, time_limit_of
from agents.learning.speed import training_speed
from agents.learning_curves.merging import curves_of
from agents.loading import load_any
from agents.methods import parsing
from agents.methods.method import Method
from agents.methods.options import Options
from agents.methods.players import StoredOptimum
from agents.recipes import rivals_of
from agents.runs import run_files
from agents.settings import Settings
from agents.vec_env import NomaVecEnv
from nomagym import Comparison
from nomagym.basics import files, generators, run_folders, seeds
from nomagym.changes import parsed, physics_of
from nomagym.comparison.evaluation import progress_bar
from nomagym.kinds import CLUSTERS, kind_of
from nomagym.physics import by_name
from nomagym.sources import Source, utility_of
from nomagym.suite import optima

_MOST_VALUE_STEPS = 400_000
# The stage of packet values has these settings in every run, whatever a hybrid's defaults are.
_OF_VALUES: Any = {"optimizer": "adam", "learning_rate": 3e-3, "batch_size": 1024, "width": 32}
_LARGEST_REWARD = 100.0  # in `reward_unit`. A utility's penalty could make gradients overflow


def run(folder: Path, settings: Settings, source: Source, show: bool) -> Comparison:
    """Train from the folder's checkpoint, if it has one, and compare on test TTIs."""
    # Stable-Baselines3 seeds the global generators, and the caller gets them back as they were.
    with run_folders.locked(folder), generators.seeded(settings.seed):
        with training_speed():
            learned = _learn(folder, settings, source, show)
        comparison = _compare(folder, settings, source, learned.best, show)
    for file, error in learned.unsaved.items():
        unsaved = starting.UnsavedRunError(
            f"{folder / file} could not be written ({error.strerror or error}), so the folder "
            "lacks the end of this run; make room, and continue it with --resume"
        )
        unsaved.comparison = comparison
        raise unsaved
    return comparison


def _compare(
    folder: Path, settings: Settings, source: Source, weights: run_files.Arrays, show: bool
) -> Comparison:
    changes = parsed(settings.changes)
    if settings.physics is not None:
        changes = {"physics": by_name.name_of(physics_of(source)), **changes}  # type: ignore[arg-type]
    methods: dict[str, Any] = {settings.algo: load_any(folder, None, 1, 0, weights=weights)}
    if settings.init is not None:
        first_weights, _ = run_files.read_arrays(folder / run_files.FIRST_WEIGHTS)
        start = load_any(folder, None, 1, 0, weights=first_weights)
        start.trained_on = None  # the folder's record is of this run
        methods[f"{Path(settings.init).name} (start)"] = start
    methods |= {name: name for name in rivals_of(kind_of(source), settings.power)}
    parsed_methods, options = parsing.parse(methods), Options(settings.power)
    task = optima.task_with_optima(source, seeds.TEST, settings.test_ttis)
    if task:
        parsed_methods.append(Method("optimal", "optimal", (StoredOptimum(task),)))
    else:
        options = Options(settings.power, time_limit=time_limit_of(settings, source))
    plan = planning.plan(
        parsed_methods, source, settings.scenario, changes, settings.test_ttis, options
    )
    with progress_bar("comparing", [plan], show) as advance:
        comparison = plan.run(1, None, advance)
    if task:
        untimed = [
            [outcome._replace(seconds=math.nan) for outcome in comparison.outcomes["optimal"][0]]
        ]
        comparison = dataclasses.replace(
            comparison, outcomes=comparison.outcomes | {"optimal": untimed}
        )
    remarks = remarks_on_the_baselines(comparison, settings.power, utility_of(source) is not None)
    comparison = dataclasses.replace(comparison, remarks=(*comparison.remarks, *remarks))
    with files.only_warning(f"{folder} lacks some of its reports"):
        comparison.save(folder / "comparison.json")
        draw_reports(folder, comparison)
    return comparison


def draw_reports(folder: Path, comparison: Comparison) -> None:
    """Write the run's files that have pictures."""
    curves_of([folder], reference=False).save(folder / "curve.png")
    comparison.save(folder / "comparison.html")


def _learn_values(folder: Path, settings: Settings, source: Source, show: bool) -> None:
    """The stage before a traffic run. It has checkpoints of its own, as often as the run."""
    steps = min(settings.steps // settings.value_ratio + 1, _MOST_VALUE_STEPS)
    every = settings.checkpoint_every // settings.value_ratio + 1
    own = Settings(algo="hybrid", steps=steps, seed=settings.seed, envs=settings.envs, **_OF_VALUES)
    env = NomaVecEnv(own.envs, source)
    path = folder / run_files.VALUES_CHECKPOINT
    model = models.build(own, env)
    if path.exists():
        checkpoints.restore(path, model, steps)
    saved = model.num_timesteps
    _seed(model, env, np.random.default_rng([own.seed, saved, 1]))
    model.set_logger(Logger(None, []))

    def after_round(*_: object) -> bool:
        nonlocal saved
        if model.num_timesteps // every > saved // every:
            with files.only_warning("the packet values have no checkpoint"):
                checkpoints.save(path, model, checkpoints.Progress(), {})
            saved = model.num_timesteps
        bar.move_to(model.num_timesteps)
        return True

    with contextlib.closing(Bar("packet values", steps, " TTIs", show)) as bar:
        model.learn(steps - saved, ConvertCallback(after_round), reset_num_timesteps=False)
    run_files.write_arrays(
        folder / run_files.VALUES, models.acting_weights(model), {"steps": steps}
    )
    path.unlink(missing_ok=True)


def _seed(model: models.Model, env: NomaVecEnv, rng: np.random.Generator) -> None:
    model.set_random_seed(int(rng.integers(2**32)))
    env.seed(seeds.training_seed(rng) - env.num_envs)


def _learn(folder: Path, settings: Settings, source: Source, show: bool) -> RunCallback:
    """Train from the checkpoint, from the weights of `init`, or from nothing."""
    with_values = starting.learns_from_values(settings, source)
    if with_values and not (folder / run_files.VALUES).exists():
        _learn_values(folder, settings, source, show)
    reward = folder if with_values else "env"
    power = {} if settings.power == kind_of(source).power else {"power": settings.power}
    env = vec_env.make(settings.envs, source, reward, **power)
    env.reward_unit = env.episodes.units if kind_of(source) is CLUSTERS else reward_unit(source)
    env.reward_limit = _LARGEST_REWARD if env.episodes.shows_utility else math.inf
    model = models.build(settings, env)
    callback = RunCallback(folder, settings, source, show)
    progress, best = checkpoints.Progress(), run_files.Arrays()
    if (folder / run_files.CHECKPOINT).exists():
        progress, best = checkpoints.restore(folder / run_files.CHECKPOINT, model, settings.steps)
    elif settings.init is not None:
        models.start_from(model, run_files.read_arrays(folder / run_files.FIRST_WEIGHTS)[0])
    callback.go_on_from(progress, best)
    if model.num_timesteps >= settings.steps:
        return callback
    # New draws after a resume, and no TTIs in common between runs with neighbouring seeds.
    _seed(model, env, np.random.default_rng([settings.seed, model.num_timesteps]))
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
    try:
        steps_left = settings.steps - model.num_timesteps
        model.learn(steps_left, callback, log_interval=None, reset_num_timesteps=False)
    finally:
        with files.only_warning("TensorBoard's log is not whole"):
            model.logger.close()
    return callback
