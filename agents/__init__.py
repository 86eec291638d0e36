"""Trained schedulers, their training, and comparisons. The names in `__all__` are the public ones.

Torch loads only for training and export.
"""

import importlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.rewards import PacketValueReward
from agents.settings import Settings
from nomagym import Comparison, InputError, Scheduler
from nomagym.changes import changed, parsed
from nomagym.comparison import effects
from nomagym.comparison.evaluation import progress_bar
from nomagym.sources import SourceLike

if TYPE_CHECKING:
    from agents.learning.network import SharedNetwork
    from agents.learning.ppo import SharedPolicy
    from agents.learning_curves.plotting import Curves
    from agents.learning_curves.recorder import Recorder
    from agents.schedulers import Method
    from agents.vec_env import NomaVecEnv
    from nomagym.views.sweep import Sweep

__all__ = [
    "PacketValueReward",
    "Recorder",
    "Settings",
    "SharedNetwork",
    "SharedPolicy",
    "compare",
    "curves",
    "export_onnx",
    "load",
    "make_vec_env",
    "resume",
    "sweep",
    "train",
]

# These are imported when they are first used, since that loads torch or the compiler.
_LATE = {
    "Recorder": "agents.learning_curves.recorder",
    "SharedNetwork": "agents.learning.network",
    "SharedPolicy": "agents.learning.ppo",
}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_LATE[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_LATE])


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
    from agents.loading import load_any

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
    effects.warn_of_idle_changes(source, changes, power or trial.kind.power)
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
    from agents.loading import Hybrid, load_any

    agent = load_any(name_or_run_folder, power, 1, 0)
    if isinstance(agent, Hybrid):
        raise InputError(
            f"{name_or_run_folder}: a hybrid calls a solver, so it is not a policy on its own"
        )
    from agents import export

    export.to_onnx(agent, Path(path))


def curves(
    folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    reference: bool | str = False,
) -> "Curves":
    """Learning curves as one figure: shares against steps, with seeds grouped.

    Args:
        folders: run folders, and those that a `Recorder` wrote. All must be on one scenario.
        reference: whether to add the shipped curves of that scenario; or a scenario's name, to
            draw those even without any folder.

    Returns:
        The curves, with `figure()`, `save(path)` and `to_dict()`.

    Example:
        >>> agents.curves([], reference="traffic").save("reference.csv")
    """
    from agents.learning_curves.plotting import curves_of

    return curves_of(folders, reference)


def make_vec_env(
    num_envs: int,
    scenario: SourceLike = "paper",
    *,
    reward: str | os.PathLike[str] = "env",
    **arguments: Any,
) -> "NomaVecEnv":
    """The compiled batch of environments, as a Stable-Baselines3 `VecEnv`.

    Args:
        num_envs: how many environments it has.
        scenario: a name, a file or an object. It decides which environment this is.
        reward: `"env"` for the environment's own. With `"values"`, a hybrid's name or a run folder
            it pays those packet values, as `PacketValueReward` does, and each TTI is an episode.
        **arguments: the environment's other arguments.

    Returns:
        The batch. It gives `MaskablePPO` its masks.

    Example:
        >>> env = agents.make_vec_env(8, "traffic", reward="values")
    """
    from agents import run_source, vec_env

    return vec_env.make(num_envs, run_source.resolve(scenario), reward, **arguments)
