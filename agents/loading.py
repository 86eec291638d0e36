"""Loading any trained agent; and the hybrids, which give packet values to a one-TTI scheduler."""

import os
from functools import partial
from typing import Any, NamedTuple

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


class _Stored(NamedTuple):
    """What a run folder or a shipped agent's holds."""

    name: str | os.PathLike[str]
    settings: Settings
    weights: run_files.Arrays
    kind: Kind


class _Asked(NamedTuple):
    """How the caller wants it to play. `solving` has the options of any solver that it calls."""

    power: str
    samples: int
    seed: int
    split: bool
    solving: dict[str, Any]


def _policy(stored: _Stored, asked: _Asked) -> Any:
    options = (asked.power, asked.samples, asked.seed)
    return acting.agent_for(
        stored.settings, stored.weights, *options, kind=stored.kind, split=asked.split
    )


def _hybrid(stored: _Stored, asked: _Asked) -> Any:
    if asked.samples != 1:
        raise InputError("samples must be 1: a hybrid solves each TTI, and samples nothing")
    exact = ONE_TTI.yardsticks[asked.power]
    solve: Scheduler = partial(baselines.solve, name=exact, **asked.solving)
    if stored.name == run_files.HYBRID_PRICED and run_files.is_shipped(stored.name):
        solve = priced
    elif stored.kind.has_margins:
        from baselines.traffic.expected import Planner

        solve = Planner(**asked.solving, power=asked.power)
    return Hybrid(stored.settings, stored.weights, solve, asked.power)


_SCHEDULER_OF = {"ppo": _policy, "dqn": _policy, "hybrid": _hybrid}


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
    stored = _Stored(name, settings, weights, folders.read_kind(folder))
    asked = _Asked(power or settings.power, samples, seed, split, solving)
    with files.naming(name):
        scheduler: acting.Agent | Hybrid = _SCHEDULER_OF[settings.algo](stored, asked)
    scheduler.trained_on = Training(stored.kind, None if run_files.is_shipped(name) else source)
    scheduler.stopped = stopped
    return scheduler
