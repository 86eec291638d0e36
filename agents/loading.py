"""Loading any trained agent; and the hybrids, which give packet values to a one-TTI scheduler."""

import os
from functools import partial
from typing import Any

import numpy as np

import baselines
from agents import acting
from agents.acting.values import PacketValues
from agents.runs import folders, run_files
from agents.settings import Settings, read_settings
from baselines.heuristics.priced.scheduler import priced
from baselines.traffic.priorities import by_priority
from nomagym import TTI, Allocation, InputError, Scheduler
from nomagym.basics import files
from nomagym.compiled import TTIBatch
from nomagym.kinds import DEADLINES, ONE_TTI, STALE, Kind, Training


class Hybrid:
    """Each TTI, `solve` admits the packets of the highest total value."""

    trained_on: Training | None = None
    stopped: str | None = None  # where its run stopped, if that is unfinished

    def __init__(
        self, settings: Settings, weights: run_files.Arrays, solve: Scheduler, power: str = "given"
    ) -> None:
        self.power = power
        self.settings = settings
        self._values = PacketValues(weights)
        self._solve = solve
        self.remark = None if solve is priced else "calls a solver in every TTI"

    def __call__(self, tti: TTI) -> Allocation:
        kind = STALE if self._values.stale else DEADLINES
        batch = TTIBatch.of(tti, "given", kind=kind)
        priorities = np.zeros(len(tti.devices))
        requests = batch.requests[0]
        priorities[requests["device"]] = self._values(batch)[0] * (requests["ttis_left"] > 0)
        return by_priority(tti, priorities, self._solve)


def _solver_for(name: object, kind: Kind, power: str, solving: dict[str, Any]) -> Scheduler:
    """What a hybrid gives its packet values to."""
    if name == run_files.HYBRID_PRICED and run_files.is_shipped(name):
        return priced
    if kind.has_margins:
        from baselines.traffic.expected import Planner

        return Planner(**solving, power=power)
    return partial(baselines.solve, name=ONE_TTI.yardsticks[power], **solving)


def load_any(
    name: str | os.PathLike[str],
    power: str | None,
    samples: int,
    seed: int,
    split: bool = False,
    weights: run_files.Arrays | None = None,
    **solving: Any,
) -> "acting.Agent | Hybrid":
    """A shipped agent or a run, as a scheduler. `solving` is for any solver that it calls.

    A trainer may pass `weights` in place of those in the folder.
    """
    folder = run_files.folder_of(name, power)
    settings, source = read_settings(folder)
    stopped = None
    if weights is None:
        stopped = folders.how_it_stopped(folder, settings.steps)
        if stopped and not (folder / run_files.WEIGHTS).exists():
            raise InputError(f"{stopped}, and has no weights yet; continue it with --resume")
        weights, _ = run_files.read_arrays(folder / run_files.WEIGHTS)
    kind = folders.read_kind(folder)
    power = power or settings.power
    scheduler: acting.Agent | Hybrid
    with files.naming(name):
        if not settings.algorithm.learns_values:
            scheduler = acting.agent_for(
                settings, weights, power, samples, seed, kind=kind, split=split
            )
        elif samples == 1:
            scheduler = Hybrid(settings, weights, _solver_for(name, kind, power, solving), power)
        else:
            raise InputError("samples must be 1: a hybrid solves each TTI, and samples nothing")
    scheduler.trained_on = Training(kind, None if run_files.is_shipped(name) else source)
    scheduler.stopped = stopped
    return scheduler
