"""`Recorder`: the learning curve of a user's own training loop, and the folder that holds it."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from agents import rewards
from agents.comparing import planning
from agents.learning_curves import curve_files
from agents.learning_curves.validation import Validation
from agents.recipes import RECIPES
from agents.runs import run_files, run_source
from nomagym import InputError, from_policy
from nomagym.basics import checks, files, generators, run_folders
from nomagym.comparison.outcome import require_scheduler, under_power
from nomagym.kinds import CLUSTERS, features_of, kind_of
from nomagym.sources import SourceLike

_LOCK_WAIT_S = 2.0  # another recorder holds the folder only while it writes


class Recorder:
    """Writes the learning curve of any training loop, for `agents.curves` to draw.

    It scores on the scenario's validation problems, which training and tests never see. It leaves
    the learner's environment and the global random generators as they were.

    Mistakes are refused before training begins: at step 0, or when a callback starts. After that,
    a record that fails gives a warning, and training goes on.

    Args:
        folder: where to write `curve.csv` and `curve.json`. A curve that is already there goes on.
        scenario: the one to score on. By default it is `"paper"`, and a learner of any other is
            refused. If you name one that is not the learner's, the curve is marked.
        name: the curve's label. Curves that are given one name are seeds of one method. By default
            it is the folder's name, and seeds are folders such as `mine-seed0` and `mine-seed1`.
        reward: what `make_vec_env` was given, so that the figure can count or mark packet values.
            `callback` finds this out by itself.
        power: the power rule of the ceiling, `"given"` or `"minimal"`. By default it follows from
            the learner, as in `agents.compare`.
        count: how many validation problems: by default 200 TTIs, or 20 timelines, or 20 under a
            physics.

    Example:
        >>> recorder = agents.Recorder("runs/mine-seed0", "tight", count=5)
        >>> share = recorder.record(0, agents.load("ppo-v2"))
    """

    _scenario_is_chosen = _power_is_chosen = True
    _has_begun = False  # whether this object has made a record
    _earlier_levels: dict[str, float] | None = None  # of a curve that was in the folder

    def __init__(
        self,
        folder: str | os.PathLike[str],
        scenario: SourceLike | None = None,
        *,
        name: str | None = None,
        reward: str | os.PathLike[str] = "env",
        power: str | None = None,
        count: int | None = None,
    ) -> None:
        self._scenario_is_chosen = scenario is not None
        self._power_is_chosen = power is not None
        scenario = "paper" if scenario is None else scenario
        self._folder = Path(folder)
        self._source = run_source.resolve(scenario)
        self._kind = kind = kind_of(self._source)
        recipe = RECIPES[kind]
        count = checks.integer(
            "count", recipe.validation_count if count is None else count, 1, 10**5
        )
        self.curve = curve_files.named_after(self._folder)
        if name is not None:
            self.curve.name = checks.text("name", name)
            self.curve.named = True
        self.curve.source = run_source.describe(scenario, self._source)
        self.curve.power = checks.choice("power", power or kind.power, kind.yardsticks)
        self._validation = Validation(self._source, self.curve.power, count)
        self.curve.problems = len(self._validation.problems)
        if reward != "env" and (recipe.shipped_values or reward != "values"):
            self.curve.use_values(rewards.load_values(reward, kind))
        self._take_over_folder()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_validation" not in state:  # up to release 0.5.0 it held the problems itself
            self.curve.problems = len(state["_problems"])
            self._validation = Validation(self._source, self.curve.power, self.curve.problems)

    def record(self, steps: int, scheduler: Any) -> float:
        """Score a scheduler, and add that to the curve's files.

        Args:
            steps: the environment steps of training so far. If the curve already goes further, as
                after a return to a checkpoint, its later points are moved to a file aside.
            scheduler: a function from a TTI to an allocation, such as `nomagym.from_policy` gives.

        Returns:
            Its mean objective as a share of the ceiling's; NaN if it failed after step 0.
        """
        steps = checks.integer("steps", steps, 0, 10**18)
        if not self._has_begun:
            require_scheduler("scheduler", scheduler)
        if steps == 0 or not self._has_begun:
            self._require_own_folder(steps)
        return self._record(steps, lambda: scheduler, may_refuse=steps == 0)

    def callback(self, every: int = 65_536, env: Any = None) -> Any:
        """A Stable-Baselines3 callback that records at the start, on the way and at the end.

        Args:
            every: the environment steps from one record to the next, rounded up to a whole rollout.
            env: as for `nomagym.from_policy`; needed if the model's environments are in other
                processes. Before each record it gets the model's normalising statistics.

        Returns:
            The callback, for `model.learn`.
        """
        from agents.learning_curves.callback import RecordingCallback, copy_statistics

        def scheduler_of(model: Any) -> Any:
            copy_statistics(model, model.get_env() if env is None else env)
            with generators.seeded(0):
                return from_policy(model, env)

        def record(model: Any) -> float:
            return self._record(model.num_timesteps, partial(scheduler_of, model), may_refuse=False)

        def begin(model: Any) -> float:
            steps = model.num_timesteps
            if self._has_begun and steps:  # `learn` is called again, in the middle of training
                last_steps, objective = self.curve.points[-1]
                return self._share(objective) if steps == last_steps else record(model)
            self._require_own_folder(steps, from_checkpoint=True)
            self._check_training_env(model, scheduler_of(model))
            if values := rewards.values_paid_by(model.get_env()) or rewards.values_paid_by(env):
                self.curve.use_values(values)
            return self._record(steps, partial(scheduler_of, model), may_refuse=True)

        return RecordingCallback(begin, record, checks.integer("every", every, 1))

    def _take_over_folder(self) -> None:
        """Go on with any curve that the folder has."""
        folder, curve = self._folder, self.curve
        if (folder / run_files.SETTINGS).exists() or folder.is_file():
            raise InputError(f"folder: {folder} is a run of ours or a file; choose another")
        if not curve_files.exists_in(folder):
            return
        earlier = curve_files.read(folder)
        other_power = self._power_is_chosen and earlier.power != curve.power
        if other_power or not run_source.are_same(earlier.source, curve.source):
            raise InputError(
                f"folder: {folder} has the curve of another scenario or power rule; choose another"
            )
        if earlier.problems not in (None, curve.problems):
            raise InputError(f"count: {folder} has a curve on {earlier.problems} problems")
        self._earlier_levels = earlier.levels
        self.curve = dataclasses.replace(
            curve,
            power=earlier.power,
            points=earlier.points,
            cautions=earlier.cautions,
            earlier_steps=curve.earlier_steps or earlier.earlier_steps,
            pre_trained=curve.pre_trained or earlier.pre_trained,
        )

    def _require_own_folder(self, steps: int, from_checkpoint: bool = False) -> None:
        """Refuse a new learner in a folder with another's curve: it has no point to go on from."""
        self._take_over_folder()  # it may have been written since this recorder was made
        points = self.curve.points
        if not points or steps > points[0][0]:
            return
        if from_checkpoint and (steps > 0 or points[-1][0] == 0):
            return
        advice = "; to go on, give learn() reset_num_timesteps=False" if from_checkpoint else ""
        raise InputError(
            f"steps: the curve in {self._folder} already reaches {points[-1][0]:,}, and this "
            f"is {steps:,}; for a new run, choose another folder{advice}"
        )

    def _check_training_env(self, model: Any, scheduler: Any) -> None:
        """Refuse a model that trains in another environment than the one it would be scored in."""
        with contextlib.suppress(InputError):  # then only the `env` that was passed can tell
            scheduler = from_policy(model)
        kind = scheduler.trained_on.kind
        is_alike = kind.over_time == self._kind.over_time and (kind is CLUSTERS) == (
            self._kind is CLUSTERS
        )
        if not (is_alike and features_of(self._source) <= kind.playable):
            raise InputError(
                f"scenario: the model trains in {kind.id}, and would be scored on "
                f"{run_source.title_of(self.curve.source)}; give Recorder the model's scenario"
            )
        self._check_learner(scheduler, may_refuse=True)

    def _check_learner(self, scheduler: Any, may_refuse: bool) -> None:
        """Choose the ceiling for a first learner. Refuse or mark one that does not fit."""
        curve = self.curve
        needed = planning.power_of_ceiling([scheduler], self._kind)
        if not (self._power_is_chosen or curve.points) and needed != curve.power:
            curve.power = needed
        if self._validation.power != curve.power:
            self._validation = Validation(self._source, curve.power, curve.problems or 1)
        if may_refuse and (needed, curve.power) == ("minimal", "given"):
            raise InputError(
                "power: the learner uses minimal power, which this curve's ceiling does not cover; "
                "record it in a new folder, with power='minimal'"
            )
        if other := run_source.other_training(scheduler, self._source):
            if may_refuse and not self._scenario_is_chosen:
                raise InputError(
                    f"scenario: the learner was trained {other}, and would be scored on paper; "
                    "give Recorder the scenario to score on"
                )
            curve.caution(f"trained {other}")

    def _record(self, steps: int, scheduler: Callable[[], Any], may_refuse: bool) -> float:
        """Add the point of `scheduler()`. Unless it `may_refuse`, any failure is only a warning."""
        share = math.nan
        what = f"{self._folder}: step {steps:,} is not recorded"
        with contextlib.nullcontext() if may_refuse else files.only_warning(what):
            learner = under_power(
                require_scheduler("scheduler", scheduler()),
                self.curve.power,
                self._kind is CLUSTERS,
            )
            self._check_learner(learner, may_refuse)
            objective, cautions = self._validation.score(learner)
            share = self._share(objective)
            for caution in (*cautions, *self._validation.cautions):
                self.curve.caution(caution)
            self.curve.levels = self._validation.levels
            earlier = [point for point in self.curve.points if point[0] < steps]
            self.curve.points = [*earlier, (steps, objective)]
            self._has_begun = True
            self._folder.mkdir(parents=True, exist_ok=True)
            with run_folders.locked(self._folder, _LOCK_WAIT_S):
                curve_files.set_aside_what_is_lost(self._folder, self.curve)
                self.curve.write(self._folder, self.curve.name)
        return share

    def _share(self, objective: float) -> float:
        *_, (name, ceiling) = self._validation.levels.items()
        earlier = self._earlier_levels
        if earlier and not math.isclose(earlier.get(name, math.nan), ceiling, rel_tol=1e-6):
            raise InputError(f"count: {self._folder} has a curve on other validation problems")
        return self._validation.share(objective)
