"""Trained schedulers, their training, and comparisons. The names in `__all__` are the public ones.

Torch loads only for training and export.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.settings import Settings
from nomagym import Comparison, Scheduler
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.comparison.evaluation import progress_bar
from nomagym.sources import SourceLike

if TYPE_CHECKING:
    from agents.schedulers import Method
    from agents.vec_env import NomaVecEnv
    from nomagym.views.sweep import Sweep

__all__ = ["Settings", "compare", "export_onnx", "load", "make_vec_env", "resume", "sweep", "train"]


def load(
    name_or_run_folder: str | os.PathLike[str],
    power: str | None = None,
    samples: int = 1,
    *,
    seed: int = 0,
    split: bool = False,
) -> Scheduler:
    """A shipped agent, or a run's best weights, as a scheduler.

    docs/agents.md lists the shipped ones. With `split`, a policy plays a large cell in parts.
    `power` picks among the shipped agents; a run defaults to the rule that it was trained under.
    With `samples`, it keeps the best of that many rollouts, drawn from `seed`.
    """
    from agents.hybrid import load_any

    return load_any(name_or_run_folder, power, samples, seed, split)


def train(settings: Settings, out: str | os.PathLike[str], *, progress: bool = True) -> Comparison:
    """Train into the new folder `out`, and compare the best weights with the baselines."""
    from agents import runs

    folder, source = runs.start(settings, Path(out))
    from agents.learning import training

    return training.run(folder, settings, source, progress)


def resume(
    folder: str | os.PathLike[str],
    *,
    steps: int | None = None,
    scenario: SourceLike | None = None,
    progress: bool = True,
) -> Comparison:
    """Continue a run from its checkpoint, to `steps` in all if that is given.

    `scenario` is needed only if the run used a Python object, or its trace has moved.
    """
    from agents import runs

    settings, source = runs.reopen(Path(folder), steps, scenario)
    from agents.learning import training

    return training.run(Path(folder), settings, source, progress)


def compare(
    methods: "Iterable[Method] | Mapping[str, Method | list[Method]]",
    scenario: SourceLike = "paper",
    *,
    ttis: int | None = None,
    power: str | None = None,
    samples: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    solver: Any = None,
    split: bool = False,
    changes: Mapping[str, Any] | Iterable[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run methods on the same test TTIs, and measure them against the exact optimum.

    Under traffic, `ttis` counts timelines and the yardstick is `baselines.bound`. By default
    there are 200 TTIs or 50 timelines.

    A method is a scheduler, or anything that `nomagym compare` takes. A mapping names them,
    and a list in it holds the training seeds of one agent. `changes` sets fields of the scenario.
    """
    from agents import run_source, schedulers

    here, changes = progress and workers == 1 and ray is None, parsed(changes)
    options = schedulers.Options(power, samples, seed, time_limit, solver, split, progress=here)
    source = run_source.resolve(scenario)
    trial = schedulers.trial(methods, changed(source, changes), scenario, changes, ttis, options)
    effects.warn_of_idle_changes(source, changes, power or "given")
    with progress_bar("comparing", [trial], progress) as advance:
        return trial.run(workers, ray, advance)


def sweep(
    methods: "Iterable[Method] | Mapping[str, Method | list[Method]]",
    scenario: SourceLike,
    field: str,
    values: Iterable[Any],
    *,
    metric: str = "objective",
    ttis: int | None = None,
    changes: Mapping[str, Any] | Iterable[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **options: Any,
) -> "Sweep":
    """What `compare` gives at each value of one field of the scenario or of its traffic.

    It takes all of `compare`'s options. `metric` is the column that its figure shows. After Ctrl-C
    or a failing value it warns, and returns the values that are finished.
    """
    from agents import schedulers, sweeping

    built = schedulers.Options(**options)
    prepared = sweeping.prepare(
        methods, scenario, field, values, metric, ttis, built, parsed(changes)
    )
    return sweeping.warn_of_gaps(sweeping.run(*prepared, workers, ray, progress))


def export_onnx(
    name_or_run_folder: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    power: str | None = None,
) -> None:
    """Write an agent as an ONNX model. It needs the `onnx` extra."""
    from agents import acting

    agent = acting.load(name_or_run_folder, power, 1, 0)
    from agents import export

    export.to_onnx(agent, Path(path))


def make_vec_env(num_envs: int, scenario: SourceLike = "paper", **arguments: Any) -> "NomaVecEnv":
    """The native batch as a Stable-Baselines3 `VecEnv`, with the environment's arguments."""
    from agents import run_source
    from agents.vec_env import NomaVecEnv

    return NomaVecEnv(num_envs, run_source.resolve(scenario), **arguments)
