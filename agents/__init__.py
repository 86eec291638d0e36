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
from nomagym.basics import name_clashes
from nomagym.changes import changed
from nomagym.comparison import effects
from nomagym.comparison.evaluation import progress_bar
from nomagym.sources import SourceLike

if TYPE_CHECKING:
    from agents.learning.dqn import MaskedDQN
    from agents.learning.network import SharedNetwork
    from agents.learning.policy import SharedPolicy
    from agents.learning_curves.plotting import Curves
    from agents.learning_curves.recorder import Recorder
    from agents.scoring.trials import Trial
    from agents.vec_env import NomaVecEnv
    from nomagym.views.regrets import Explanation
    from nomagym.views.scores import Scores
    from nomagym.views.sweep import Sweep

__all__ = [
    "MaskedDQN",
    "PacketValueReward",
    "Recorder",
    "Settings",
    "SharedNetwork",
    "SharedPolicy",
    "Trial",
    "compare",
    "curves",
    "explain",
    "export_onnx",
    "load",
    "make_vec_env",
    "resume",
    "score",
    "score_learners",
    "sweep",
    "train",
]

_Method = str | os.PathLike[str] | Scheduler
_Methods = Iterable[_Method] | Mapping[str, _Method | list[_Method]]

# These are imported when they are first used, since that loads torch or the compiler.
_LATE = {
    "MaskedDQN": "agents.learning.dqn",
    "Recorder": "agents.learning_curves.recorder",
    "SharedNetwork": "agents.learning.network",
    "SharedPolicy": "agents.learning.policy",
    "Trial": "agents.scoring.trials",
}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    if name in ("Recorder", "Trial"):
        _require_our_baselines()
    return getattr(importlib.import_module(_LATE[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_LATE])


def _require_our_baselines() -> None:
    """Call this before importing code that needs them. The networks and the batch do not."""
    name_clashes.require_ours("baselines")


def load(
    name_or_run_folder: str | os.PathLike[str],
    power: str | None = None,
    samples: int = 1,
    *,
    seed: int = 0,
    split: bool = False,
) -> Scheduler:
    """A shipped agent, or a run's best weights, as a scheduler.

    Args:
        name_or_run_folder: `"ppo-v2"` or `"dqn-v2"` for one TTI; `"ppo-traffic-v2"`, `"hybrid"` or
            `"hybrid-priced"` for traffic; `"ppo-stale-v2"`; `"ppo-energy"`; `"ppo-cluster"` for any
            physics; or a run folder. The earlier `"ppo"`, `"ppo-wide"`, `"dqn"`, `"ppo-traffic"`
            and `"ppo-stale"` still load.
        power: `"given"` or `"minimal"`; by default the rule that it was trained under.
        samples: play a TTI so many times and keep the best. The first time takes the best actions,
            and the others draw them. Agents for timelines take only 1.
        seed: for those draws.
        split: play a cell of 300 devices or more in parts, so that the time is linear in its size.

    Returns:
        A function from a TTI to an allocation. Unless it is a hybrid, it also has
        `predict(observation, deterministic=True)`, as Stable-Baselines3's models do.

    Example:
        >>> allocation = agents.load("ppo-v2")(nomagym.Scenario.load("dense").sample(0))
    """
    _require_our_baselines()
    from agents.loading import load_any

    return load_any(name_or_run_folder, power, samples, seed, split)


def train(settings: Settings, out: str | os.PathLike[str], *, progress: bool = True) -> Comparison:
    """Train an agent, and compare its best weights with the baselines on test problems.

    It leaves the global random generators as they were. A process can train one agent at a time.
    If the disk has no room for the last weights or checkpoint, it ends with an `OSError`.

    Args:
        settings: what to train, and how.
        out: the run folder. It must be new or empty.
        progress: whether to show progress bars.
    """
    _require_our_baselines()
    from agents.learning import launching

    return launching.train(settings, Path(out), progress)


def resume(
    folder: str | os.PathLike[str],
    *,
    steps: int | None = None,
    scenario: SourceLike | None = None,
    physics: Any = None,
    progress: bool = True,
) -> Comparison:
    """Continue a run from its checkpoint.

    Args:
        folder: the run folder.
        steps: the total to train to, if that is to be more than the run's own.
        scenario: needed only if the run used a Python object, or its table has moved.
        physics: needed only if the run used one of your own. No file of the run holds its code.
        progress: whether to show progress bars.

    Returns:
        The closing comparison, as from `train`.
    """
    _require_our_baselines()
    from agents.learning import launching

    return launching.resume(Path(folder), steps, scenario, physics, progress)


def compare(
    methods: _Methods,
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
    physics: Any = None,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run methods on the same test problems, and measure them against the ceiling.

    The ceiling is the exact optimum on single TTIs, and `baselines.bound` on timelines.

    Args:
        methods: a list of methods, or a dict that names them. Each is a baseline, a shipped agent,
            a run folder, `"file.py:function"`, or any function from a TTI to an allocation.
            `"NAME=method"` labels one. In a dict, a list holds the training seeds of one agent.
        scenario: a name, a scenario file or a table, or a `Scenario`, `Traffic` or `Trace`.
        ttis: the number of test problems; by default 200 TTIs, or 50 timelines, or 50 under a
            physics.
        power: `"given"` or `"minimal"`. By default minimal if a method or the scenario needs that.
        samples: for the agents, as in `load`.
        seed: for every method that draws random numbers.
        time_limit: for the exact solvers, in seconds; by default none.
        solver: a PuLP solver or its name, in place of HiGHS.
        split: for the agents, as in `load`.
        changes: new values for fields of the scenario, as a dict or as `"FIELD=VALUE"` words.
        physics: your own, as a class, an instance or `"file.py:Name"`. A class gets the scenario's
            `cluster_size`, `residual` and `selective`.
        workers: the number of processes. The results do not depend on it.
        ray: in place of those, a Ray cluster: `"HOST:PORT"`, `"auto"` or `"local"`.
        progress: whether to show a progress bar.

    Returns:
        The comparison. Print it, or `save` it.

    Example:
        >>> comparison = agents.compare(["ppo-v2", "as-bep"], "tight", ttis=3)
        >>> comparison.summaries["ppo-v2"].share.mean > 0.9
        True
    """
    _require_our_baselines()
    from agents.comparing import planning
    from agents.methods import parsing, user_physics
    from agents.methods.options import Options
    from agents.runs import run_source

    changes = user_physics.changes_with(physics, changes)
    here = progress and workers == 1 and ray is None
    options = Options(power, samples, seed, time_limit, solver, split, progress=here)
    unchanged = run_source.resolve(scenario)
    source = changed(unchanged, changes)
    plan = planning.plan(parsing.parse(methods, seed), source, scenario, changes, ttis, options)
    effects.warn_of_idle_changes(unchanged, changes, power or plan.kind.power)
    with progress_bar("comparing", [plan], progress) as advance:
        return plan.run(workers, ray, advance)


def explain(
    method: _Method,
    scenario: SourceLike = "paper",
    *,
    ttis: int | None = None,
    validation: bool = False,
    power: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    changes: Mapping[str, Any] | Iterable[str] | None = None,
    physics: Any = None,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> "Explanation":
    """Find the decisions on which a policy loses. Their regrets add up to its gap to the optimum.

    Args:
        method: a run folder, a shipped agent, what `nomagym.from_policy` gave, or `"file.py:name"`
            for that. Any other scheduler is explained in the order of `baselines.to_actions`.
        scenario: as in `compare`, but of single TTIs. A physics must not have its own `worth`.
        ttis: how many of `compare`'s problems; by default 50, or 10 under a physics.
        validation: whether to take the validation problems, so that you may tune by what you find.
        power: `"given"` or `"minimal"`; by default the policy's own rule.
        seed: for a policy that draws its actions.
        time_limit: seconds of solving for each problem; by default none.
        changes: as in `compare`.
        physics: as in `compare`.
        workers: the number of processes. The results do not depend on it.
        ray: in place of those, a Ray cluster: `"HOST:PORT"`, `"auto"` or `"local"`.
        progress: whether to show a progress bar.

    Returns:
        The explanation, with its `mistakes`. Print it, or `save` it.
    """
    _require_our_baselines()
    from agents.explaining import running
    from agents.methods import parsing, user_physics
    from agents.methods.options import Options

    return running.explain(
        parsing.parse(method, seed),
        scenario,
        user_physics.changes_with(physics, changes),
        ttis,
        validation,
        Options(power, seed=seed, time_limit=time_limit),
        (workers, ray, progress),
    )


def sweep(
    methods: _Methods,
    scenario: SourceLike,
    field: str,
    values: Iterable[Any],
    *,
    metric: str = "objective",
    ttis: int | None = None,
    changes: Mapping[str, Any] | Iterable[str] | None = None,
    physics: Any = None,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **options: Any,
) -> "Sweep":
    """Compare methods at each value of one field, for a figure.

    Args:
        methods: as in `compare`.
        scenario: as in `compare`.
        field: any field of `Scenario` or `Traffic`; or `"scale"`, a factor on the devices, the
            sub-carriers and the power budget together.
        values: its values. One number for `devices` is a total, in the scenario's proportions.
        metric: the column of the comparison that the figure shows.
        ttis: the number of test problems at each value, as in `compare`.
        changes: as in `compare`; they hold at every value.
        physics: as in `compare`. Its own fields can be varied too.
        workers: the number of processes. The results do not depend on it.
        ray: in place of those, a Ray cluster: `"HOST:PORT"`, `"auto"` or `"local"`.
        progress: whether to show a progress bar.
        **options: `power`, `samples`, `seed`, `time_limit`, `solver` and `split`, as in `compare`.

    Returns:
        The sweep, with `figure()` and `save(path)`. After Ctrl-C or a failing value there is a
        warning, and it has the values that were finished.

    Example:
        >>> agents.sweep(["priced"], "paper", "subcarriers", [10, 20], ttis=2).save("sweep.csv")
    """
    _require_our_baselines()
    from agents.comparing import sweeping
    from agents.methods import parsing, user_physics
    from agents.methods.options import Options

    built = Options(**options)
    prepared = sweeping.prepare(
        parsing.parse(methods, built.seed),
        scenario,
        field,
        values,
        metric,
        ttis,
        built,
        user_physics.changes_with(physics, changes),
    )
    return sweeping.warn_of_gaps(sweeping.run(*prepared, workers, ray, progress))


def score(methods: Any, tasks: Any = None, *, validation: bool = False, **running: Any) -> "Scores":
    """Score methods on the suite, against its stored ceilings. Only their assignments count.

    Args:
        methods: as in `compare`. One may also be a result file, a folder of answers, or a pattern
            such as `"runs/{task}-seed*"`, whose matches on each task are training seeds.
        tasks: names of tasks or of groups. By default `nomagym.TASKS`, or for files the groups that
            they hold. The group `"cluster"` must be asked for.
        validation: whether to score on the validation problems, for tuning. The result says so.
        **running: `workers`, `ray` and `progress`, as in `compare`.

    Returns:
        The scores, with `shares`, `groups`, `references` and `save(path)`.
    """
    _require_our_baselines()
    from agents.methods import parsing
    from agents.scoring import running as scoring

    return scoring.score(parsing.parse(methods), tasks, validation=validation, **running)


def score_learners(
    learners: Any,
    tasks: Any = None,
    *,
    steps: int = 65_536,
    seeds: Any = 5,
    validation: bool = False,
    **running: Any,
) -> "Scores":
    """Train learning algorithms from nothing on a budget of steps, and score what they learn.

    Args:
        learners: a list, or a dict that names them. Each is `"ppo"`, `"dqn"`, `"stock"`,
            `"file.py:function"` or a function. It gets a `Trial`, and returns whatever
            `nomagym.from_policy` takes, or a scheduler.
        tasks: names of tasks; by default the six of the group `budget`.
        steps: the budget of each trial. Any other than the default is marked as not standard.
        seeds: the number of seeds, or a list of them. The same holds for it.
        validation: as in `score`.
        **running: `workers`, `ray` and `progress`, as in `compare`.

    Returns:
        The scores, as from `score`.
    """
    _require_our_baselines()
    from agents.scoring import learners as learning, running as scoring

    methods = learning.parse(learners, learning.budget_of(steps, seeds))
    return scoring.score(methods, tasks, validation=validation, **running)


def export_onnx(
    name_or_run_folder: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    power: str | None = None,
) -> None:
    """Write an agent as an ONNX model, for any batch size and cell size. It needs the `onnx` extra.

    The inputs are the observation's arrays under their own names, with a batch axis first. The
    outputs are `action` and, for discrete actions, the masked `scores`.

    Args:
        name_or_run_folder: as in `load`. It must have our shared network, and not be a hybrid.
        path: the file to write.
        power: as in `load`.
    """
    _require_our_baselines()
    from agents.loading import Hybrid, load_any

    agent = load_any(name_or_run_folder, power, 1, 0)
    if isinstance(agent, Hybrid):
        raise InputError(
            f"{name_or_run_folder}: a hybrid calls a solver, so it is not a policy on its own"
        )
    from agents import export

    export.to_onnx(agent, Path(path))


def curves(
    folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Mapping[str, Any],
    reference: bool | str = False,
    *,
    baselines: Iterable[str] | None = None,
) -> "Curves":
    """Learning curves as one figure: shares against steps, with seeds grouped.

    Args:
        folders: run folders, and those that a `Recorder` wrote. All must be on one scenario.
            `"NAME=folder"` or a dict labels them; those with one label are seeds of one method.
        reference: whether to add the shipped curves of that scenario; or a scenario's name, to
            draw those even without any folder.
        baselines: those to draw as lines, such as `["as-bep", "ilp"]`; by default the best two
            and AS-BEP.

    Returns:
        The curves, with `figure()`, `save(path)` and `to_dict()`.

    Example:
        >>> agents.curves([], reference="traffic").save("reference.csv")
    """
    from agents.learning_curves.merging import curves_of

    return curves_of(folders, reference, baselines)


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
    from agents import vec_env
    from agents.runs import run_source

    return vec_env.make(num_envs, run_source.resolve(scenario), reward, **arguments)
