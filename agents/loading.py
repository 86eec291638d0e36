"""Loading any trained agent; and the hybrids, which give packet values to a one-TTI scheduler."""

import os
from functools import partial
from typing import Any

import numpy as np

import baselines
from agents import acting
from agents.acting.values import PacketValues
from agents.runs import folders, run_files
from agents.settings import Settings
from baselines.heuristics.priced.scheduler import priced
from baselines.traffic.priorities import by_priority
from nomagym import TTI, Allocation, InputError, Scheduler
from nomagym.basics import files
from nomagym.compiled import TTIBatch
from nomagym.kinds import DEADLINES, STALE, Training
from nomagym.traffic.timeline import require_given_power
from nomagym.tti import POWER_RULES


class Hybrid:
    """Each TTI, `solve` admits the packets of the highest total value."""

    trained_on: Training | None = None

    def __init__(
        self, settings: Settings, weights: run_files.Arrays, solve: Scheduler, power: str = "given"
    ) -> None:
        self.power = power
        self.settings, self._values, self._solve = settings, PacketValues(weights), solve
        self.remark = None if solve is priced else "calls a solver in every TTI"

    def __call__(self, tti: TTI) -> Allocation:
        kind = STALE if self._values.stale else DEADLINES
        batch, priorities = TTIBatch.of(tti, "given", kind=kind), np.zeros(len(tti.devices))
        requests = batch.requests[0]
        priorities[requests["device"]] = self._values(batch)[0] * (requests["ttis_left"] > 0)
        return by_priority(tti, priorities, self._solve)


def load_any(
    name: str | os.PathLike[str],
    power: str | None,
    samples: int,
    seed: int,
    split: bool = False,
    **solving: Any,
) -> "acting.Agent | Hybrid":
    """A shipped agent or a run, whether it is a hybrid or not. `solving` is for its solver."""
    is_hybrid = name == "hybrid"  # one set of values serves both power rules
    folder = run_files.folder_of(name, "given" if is_hybrid and power in POWER_RULES else power)
    settings, source = folders.read_settings(folder)
    weights, kind = run_files.read_arrays(folder / run_files.WEIGHTS)[0], folders.read_kind(folder)
    training = Training(kind, None if run_files.is_shipped(name) else source)
    if settings.algo != "hybrid":
        with files.naming(name):
            agent = acting.agent_for(
                settings, weights, power or settings.power, samples, seed, kind=kind, split=split
            )
        agent.trained_on = training
        return agent
    solve: Scheduler = partial(baselines.solve, name=baselines.CEILING[power or "given"], **solving)
    if name == run_files.HYBRID_PRICED and run_files.is_shipped(name):
        solve = priced
    elif kind.has_margins:
        from baselines.traffic.expected import Planner

        solve = Planner(**solving, power=power or "given")
    with files.naming(name):
        if solve is priced:
            require_given_power(power or "given")
        if samples != 1:
            raise InputError("samples must be 1: a hybrid solves each TTI, and samples nothing")
        hybrid = Hybrid(settings, weights, solve, power or "given")
    hybrid.trained_on = training
    return hybrid
