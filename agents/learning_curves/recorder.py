"""`Recorder`: scoring a learner on the validation problems while it trains."""

import os
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from agents import rewards, run_files, run_source, schedulers
from agents.learning_curves import curve_files
from nomagym import InputError, from_policy
from nomagym.basics import checks, generators, seeds
from nomagym.comparison.outcome import measure, require_scheduler
from nomagym.kinds import features_of, kind_of
from nomagym.sources import SourceLike, held_out
from nomagym.traffic.timeline import answer_to


class Recorder:
    """Writes the learning curve of any training loop, for `agents.curves` to draw.

    It scores on the scenario's validation problems, which training and tests never see. It leaves
    the learner's environment and the global random generators as they were.

    Args:
        folder: where to write `curve.csv` and `curve.json`. A curve that is already there goes on.
        scenario: the one that is trained on.
        name: the curve's label; curves of one name are seeds of one method. By default it is the
            folder's name, without any seed at its end.
        reward: what `make_vec_env` was given, so that the figure can count or mark packet values.
            `callback` finds this out by itself.
        power: the power rule, `"given"` or `"minimal"`; by default the scenario's own.
        count: how many validation problems: by default 200 TTIs, or 20 timelines.

    Example:
        >>> recorder = agents.Recorder("runs/mine-seed0", "tight", count=5)
        >>> share = recorder.record(0, agents.load("ppo"))
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        scenario: SourceLike = "paper",
        *,
        name: str | None = None,
        reward: str | os.PathLike[str] = "env",
        power: str | None = None,
        count: int | None = None,
    ) -> None:
        self._folder, self._source = Path(folder), run_source.resolve(scenario)
        self._kind = kind = kind_of(self._source)
        count = checks.integer("count", kind.validation_count if count is None else count, 1, 10**5)
        self._problems = held_out(self._source, seeds.VALIDATION, count)
        if not kind.over_time:  # timelines can be too large to keep
            self._problems = list(self._problems)
        name = curve_files.name_from(self._folder) if name is None else checks.text("name", name)
        record = run_source.describe(scenario, self._source)
        self.curve = curve_files.Curve(
            name, record, checks.choice("power", power or kind.power, kind.yardsticks)
        )
        if reward != "env" and (kind.shipped_values or reward != "values"):
            self.curve.use_values(rewards.load_values(reward, kind))
        self._take_over_folder()

    def _take_over_folder(self) -> None:
        folder = self._folder
        if (folder / run_files.SETTINGS).exists() or folder.is_file():
            raise InputError(f"folder: {folder} is a run of ours or a file; choose another")
        if (folder / run_files.CURVE).exists():
            earlier = curve_files.read(folder)
            same = run_source.are_same(earlier.source, self.curve.source)
            if not (same and earlier.power == self.curve.power):
                raise InputError(
                    f"folder: {folder} has the curve of another scenario; choose another"
                )
            self.curve.points, self._earlier_levels = earlier.points, earlier.levels

    _earlier_levels: dict[str, float] | None = None

    @cached_property
    def _levels(self) -> dict[str, float]:
        """The baselines' mean objectives, with the ceiling last."""
        kind, power = self._kind, self.curve.power
        options = schedulers.Options(power, features=features_of(self._source))
        ceiling, levels = kind.yardsticks[power], {}
        quick = [name for name in kind.rivals if name not in (*kind.slow_rivals, ceiling)]
        for name in (*quick, ceiling):
            scheduler = schedulers.scheduler(name, options)
            answers = (answer_to(problem, scheduler) for problem in self._problems)
            levels[name] = fmean(getattr(a, "objective", a) for a in answers)  # a bound is a number
        earlier = self._earlier_levels
        if earlier and abs(earlier.get(ceiling, 0) - levels[ceiling]) > 1e-6 * abs(levels[ceiling]):
            raise InputError(f"count: {self._folder} has a curve on other validation problems")
        return levels

    def _score(self, scheduler: Any) -> float:
        """The mean objective of verified answers."""
        objectives = []
        for index, problem in enumerate(self._problems):
            with generators.seeded(0, index):
                outcome = measure(scheduler, problem)
            if outcome.objective is None:
                raise InputError(f"scheduler: on validation problem {index}: {outcome.failure}")
            objectives.append(outcome.objective)
        return fmean(objectives)

    def _share(self, objective: float) -> float:
        ceiling = list(self._levels.values())[-1]
        return objective / ceiling if ceiling else 1.0

    def _write(self, column: str) -> None:
        self.curve.levels = self._levels
        self.curve.write(self._folder, column)

    def record(self, steps: int, scheduler: Any) -> float:
        """Score a scheduler, and add that to the curve's files.

        Args:
            steps: the environment steps of training so far. They must be more than last time.
            scheduler: a function from a TTI to an allocation, such as `nomagym.from_policy` gives.

        Returns:
            Its mean objective as a share of the ceiling's.
        """
        points, steps = self.curve.points, checks.integer("steps", steps, 0, 10**18)
        if points and steps <= points[-1][0]:
            raise InputError(
                f"steps: the curve in {self._folder} already reaches {points[-1][0]:,}, and this "
                f"is {steps:,}; for a new run, choose another folder"
            )
        objective = self._score(require_scheduler("scheduler", scheduler))
        share = self._share(objective)
        points.append((steps, objective))
        self._write(self.curve.name)
        return share

    def callback(self, every: int = 65_536, env: Any = None) -> Any:
        """A Stable-Baselines3 callback that records at the start, on the way and at the end.

        Args:
            every: the environment steps from one record to the next, rounded up to a whole rollout.
            env: as for `nomagym.from_policy`; needed if the model's environments are in other
                processes.

        Returns:
            The callback, for `model.learn`.
        """
        from agents.learning_curves.callback import RecordingCallback

        def record(model: Any) -> float:
            if not self.curve.points and (values := rewards.values_paid_by(env or model.get_env())):
                self.curve.use_values(values)
            with generators.seeded(0):
                return self.record(model.num_timesteps, from_policy(model, env))

        last = self.curve.points[-1][0] if self.curve.points else None
        return RecordingCallback(record, checks.integer("every", every, 1), last)


class RunRecorder(Recorder):
    """The recorder of one of our runs. Its checkpoint is saved between scoring and writing."""

    def __init__(self, folder: Path, source: Any, power: str, count: int) -> None:
        super().__init__(folder, source, power=power, count=count)

    def _take_over_folder(self) -> None:
        self.curve = curve_files.of_run(self._folder)

    def score(self, scheduler: Any) -> tuple[float, float]:
        """A scheduler's mean objective, and its share of the ceiling."""
        objective = self._score(scheduler)
        return objective, self._share(objective)

    def write(self, points: list[tuple[int, float]]) -> None:
        """Write the curve with these points, which are the checkpoint's."""
        self.curve.points = points
        self._write(self.curve.settings["algo"])
