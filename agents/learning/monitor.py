"""The callback that shows progress, validates, and writes checkpoints."""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from tqdm import tqdm

from agents import runs
from agents.acting import Agent
from agents.hybrid import Hybrid
from agents.learning import checkpoints, models
from agents.learning.checkpoints import Progress
from agents.settings import Settings
from baselines.traffic.link_adaptation import priced_with_margin
from nomagym import Scheduler
from nomagym.traffic.timeline import answer_to


def mean_objective(scheduler: Any, problems: Sequence[Any]) -> float:
    """Over TTIs or timelines, unverified."""
    answers = (answer_to(problem, scheduler) for problem in problems)
    return fmean(getattr(answer, "objective", answer) for answer in answers)  # a bound is a number


class Monitor(BaseCallback):
    """It acts between an update and the next rollout, when a checkpoint can hold the whole
    state.
    """

    model: models.Model

    def __init__(
        self, folder: Path, settings: Settings, ttis: Sequence[Any], optimum: float, show: bool
    ) -> None:
        super().__init__()
        self.progress = Progress()
        self.best: runs.Arrays = {}
        self._folder, self._settings, self._ttis, self._optimum = folder, settings, ttis, optimum
        self._show, self._kind = show, runs.read_kind(folder)

    def _on_training_start(self) -> None:
        self._clock = time.perf_counter() - self.progress.seconds
        self.bar = tqdm(
            desc=f"training {self._settings.algo}",
            total=self._settings.steps,
            initial=self.model.num_timesteps,
            unit=" steps",
            unit_scale=True,
            mininterval=1.0,
            disable=not self._show,
        )

    def _on_rollout_start(self) -> None:
        curve, every = self.progress.curve, self._settings.checkpoint_every
        if not curve or self.model.num_timesteps // every > curve[-1][0] // every:
            self._checkpoint()

    def _on_step(self) -> bool:
        self.progress.illegal_actions += sum([i["illegal_action"] for i in self.locals["infos"]])
        self.bar.update(min(self.num_timesteps, self._settings.steps) - self.bar.n)
        return True

    def _on_training_end(self) -> None:
        self._checkpoint()
        self.bar.close()

    def _checkpoint(self) -> None:
        steps, curve = self.model.num_timesteps, self.progress.curve
        weights = models.acting_weights(self.model)
        objective = mean_objective(self._scheduler(weights), self._ttis)
        if all(objective >= earlier for _, earlier in curve):
            self.best = weights
        curve.append((steps, objective))
        self.progress.seconds = time.perf_counter() - self._clock
        checkpoints.save(self._folder / runs.CHECKPOINT, self.model, self.progress, self.best)
        self.write_best()
        share = objective / self._optimum if self._optimum else 1.0
        ceiling = self._kind.words["ceiling"]
        self.bar.set_postfix_str(f"{share:.2%} of the {ceiling}", refresh=False)
        self.logger.record("validation/objective", objective)
        self.logger.record("validation/share_of_optimum", share)
        self.logger.record("rollout/illegal_actions", self.progress.illegal_actions)
        if self.model.ep_info_buffer:
            self.logger.record(
                "rollout/ep_rew_mean", fmean(e["r"] for e in self.model.ep_info_buffer)
            )
        self.logger.dump(steps)

    def _scheduler(self, weights: runs.Arrays) -> Scheduler:
        settings = self._settings
        if settings.algo == "hybrid":  # `priced` is as good as `ilp` here, and far quicker
            return Hybrid(settings, weights, priced_with_margin)
        return Agent(settings, weights, settings.power, kind=self._kind)

    def write_best(self) -> None:
        """Store the best weights so far as the run's weights."""
        steps, objective = max(reversed(self.progress.curve), key=lambda point: point[1])
        notes = {"steps": steps, "validation_objective": objective}
        runs.write_arrays(self._folder / runs.WEIGHTS, self.best, notes)
