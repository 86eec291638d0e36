"""Our trainer's callback: it validates, keeps the best weights, and saves checkpoints."""

import contextlib
import math
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from tqdm import tqdm

from agents.acting import agent_for
from agents.learning import checkpoints, models
from agents.learning.checkpoints import Progress
from agents.learning_curves import curve_files
from agents.learning_curves.callback import RecordingCallback
from agents.learning_curves.validation import Validation
from agents.loading import Hybrid
from agents.runs import folders, run_files, solving_time
from agents.settings import Settings
from baselines.traffic.link_adaptation import priced_with_margin
from nomagym import InputError, Scheduler
from nomagym.basics import files
from nomagym.kinds import CLUSTERS, kind_of
from nomagym.sources import Source


class Bar:
    """A progress bar that appears after the first step, so that its estimate omits compiling."""

    def __init__(self, what: str, total: int, unit: str, show: bool) -> None:
        self._make = partial(tqdm, desc=what, unit=unit, unit_scale=True, disable=not show)
        self._total = total
        self._bar: Any = None
        self.remark = ""

    def move_to(self, steps: int) -> None:
        steps = min(steps, self._total)
        if self._bar is None:
            self._bar = self._make(total=self._total, initial=steps, mininterval=1, smoothing=0.1)
        self._bar.set_postfix_str(self.remark, refresh=False)
        self._bar.update(steps - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(self.remark, refresh=False)
            self._bar.close()


def time_limit_of(settings: Settings, source: Source) -> float | None:
    """The seconds that a run gives the solver for each ceiling. Only a physics needs a limit."""
    if kind_of(source) is not CLUSTERS:
        return None
    return solving_time.time_limit(settings.steps, settings.validation_ttis + settings.test_ttis)


class RunCallback(RecordingCallback):
    """At each record it also keeps the best weights and writes a checkpoint. It shows progress."""

    model: models.Model

    def __init__(self, folder: Path, settings: Settings, source: Source, show: bool) -> None:
        super().__init__(self._begin_run, self._validate_and_save, settings.checkpoint_every)
        self.progress = Progress()
        self.best: run_files.Arrays = {}
        self._best_point = 0, -math.inf  # its steps and its validation objective
        self._last_checkpoint: tuple[int, float] | None = None  # the point that is on the disk
        self.unsaved: dict[str, OSError] = {}  # by file, why it is not up to date
        self._folder = folder
        self._settings = settings
        self._validation = Validation(
            source, settings.power, settings.validation_ttis, time_limit_of(settings, source)
        )
        self.bar = Bar(f"training {settings.algo}", settings.steps, " steps", show)
        self._kind = folders.read_kind(folder)

    def go_on_from(self, progress: Progress, best: run_files.Arrays) -> None:
        """Take over what a checkpoint holds, and write again the files that follow from it."""
        self.progress = progress
        if progress.curve:
            self.best = best
            self._best_point = max(reversed(progress.curve), key=lambda point: point[1])
            self._last_checkpoint = progress.curve[-1]
        with contextlib.suppress(InputError):  # better ones, if a checkpoint could not be written
            weights, notes = run_files.read_arrays(self._folder / run_files.WEIGHTS)
            if notes.get("validation_objective", -math.inf) > self._best_point[1]:
                self.best = weights
                self._best_point = notes["steps"], notes["validation_objective"]
        if progress.curve:
            self._write_results()

    def _begin_run(self, model: models.Model) -> float:
        self._clock = time.perf_counter() - self.progress.seconds
        return math.nan if self.progress.curve else self._validate_and_save(model)

    def _on_step(self) -> bool:
        self.progress.illegal_actions += sum(
            [i.get("illegal_action", 0) for i in self.locals["infos"]]
        )
        self.bar.move_to(self.num_timesteps)
        return True

    def _on_training_end(self) -> None:
        super()._on_training_end()
        self.bar.close()

    def _log(self, share: float) -> None:
        super()._log(share)
        with files.only_warning("TensorBoard's log lacks a record"):
            self.logger.dump(self.model.num_timesteps)

    def _validate_and_save(self, model: models.Model) -> float:
        curve = self.progress.curve
        weights = models.acting_weights(model)
        objective = self._validation.score(self._scheduler(weights)).objective
        share = self._validation.share(objective)
        curve.append((model.num_timesteps, objective))
        if objective >= self._best_point[1]:
            self.best = weights
            self._best_point = curve[-1]
        self.progress.seconds = time.perf_counter() - self._clock
        with self._saving(run_files.CHECKPOINT, f"step {model.num_timesteps:,} has no checkpoint"):
            checkpoints.save(self._folder / run_files.CHECKPOINT, model, self.progress, self.best)
            self._last_checkpoint = curve[-1]
        self._write_results()
        self.bar.remark = f"{share:.2%} of the {self._kind.words['ceiling']}"
        self.logger.record("validation/objective", objective)
        self.logger.record("rollout/illegal_actions", self.progress.illegal_actions)
        if model.ep_info_buffer:
            self.logger.record("rollout/ep_rew_mean", fmean(e["r"] for e in model.ep_info_buffer))
        return share

    def _scheduler(self, weights: run_files.Arrays) -> Scheduler:
        settings = self._settings
        if settings.algorithm.learns_values:  # `priced` is as good as `ilp` here, and far quicker
            return Hybrid(settings, weights, priced_with_margin)
        return agent_for(settings, weights, settings.power, kind=self._kind)

    @contextlib.contextmanager
    def _saving(self, file: str, what: str) -> Iterator[None]:
        """Training goes on if a file cannot be written. `unsaved` remembers it until it can."""
        with files.only_warning(what):
            try:
                yield
            except OSError as error:
                # A checkpoint that another program holds open costs nothing once a run has ended.
                if file == run_files.WEIGHTS or not isinstance(error, PermissionError):
                    self.unsaved[file] = error
                raise
            self.unsaved.pop(file, None)

    def _write_results(self) -> None:
        """Store the best weights so far, and the curve. Both are written after the checkpoint."""
        steps, objective = self._best_point
        notes: dict[str, Any] = {"steps": steps, "validation_objective": objective}
        notes |= {"last_checkpoint": self._last_checkpoint, "reached": self.progress.curve[-1][0]}
        with self._saving(run_files.WEIGHTS, "the best weights are not saved yet"):
            run_files.write_arrays(self._folder / run_files.WEIGHTS, self.best, notes)
        with files.only_warning("the curve is not saved yet"):
            curve = curve_files.of_run(self._folder)
            curve.points = self.progress.curve
            curve.levels = self._validation.levels
            for caution in self._validation.cautions:
                curve.caution(caution)
            curve.problems = len(self._validation.problems)
            curve.write(self._folder, self._settings.algo)
