"""Every baseline by its name."""

import os
from functools import partial
from pathlib import Path
from typing import Any, overload

from baselines.errors import NotApplicableError
from nomagym import TTI, Allocation, InputError, Schedule, Scheduler, Timeline
from nomagym.basics import checks
from nomagym.traffic.timeline import require_given_power, takes_timelines
from nomagym.tti import POWER_RULES

EXACT = ("ilp", "optimal", "ilp-printed", "optimal-printed", "oma-optimal")
CEILING = {"given": "ilp", "minimal": "optimal"}

_PAIRING = ("as-bep", "bep", "as-nfp", "nfp", "r-nfp")

NAMES = (*EXACT, *_PAIRING, "oma", "greedy", "random", "priced")
TRAFFIC_NAMES = ("hindsight", "edf", "pf", "m-lwdf", "urgency", "stopping", "olla", "expected")

# The rule of each baseline that has its own; `greedy` and `random` play under either.
POWER_RULE = dict.fromkeys(("ilp", "ilp-printed", *_PAIRING, "priced"), "given")
POWER_RULE |= dict.fromkeys(("optimal", "optimal-printed", "oma", "oma-optimal"), "minimal")


@overload
def solve(tti: TTI, name: str, **options: Any) -> Allocation: ...
@overload
def solve(tti: Timeline, name: str, **options: Any) -> Schedule: ...
def solve(  # type: ignore[misc]
    tti: TTI | Timeline,
    name: str,
    *,
    power: str = "given",
    seed: int = 0,
    time_limit: float | None = None,
    solver: Any = None,
) -> Allocation | Schedule:
    """Schedule a TTI or a timeline. A baseline ignores options that are not its own.

    Args:
        tti: the problem: a TTI, which gives an `Allocation`, or a timeline, for a `Schedule`.
        name: one of `NAMES` or, for a timeline, of `TRAFFIC_NAMES`.
        power: the rule that `greedy` and `random` play under.
        seed: for `random` and `oma`.
        time_limit: seconds after which an exact solver returns its best answer, with
            `proven=False` and a `bound`. They count for each TTI, except in `hindsight`.
        solver: a PuLP solver or its name, in place of HiGHS.
    """
    traffic = isinstance(tti, Timeline)
    made: Any = scheduler(name, traffic, power, seed, time_limit, solver)
    answer: Allocation | Schedule = tti.play(made) if isinstance(tti, Timeline) else made(tti)
    return answer


def scheduler(
    name: str, traffic: bool, power: str, seed: int, time_limit: float | None, solver: Any
) -> Scheduler:
    """A baseline for single TTIs or for timelines, with its options checked."""
    checks.choice("method", name, NAMES + TRAFFIC_NAMES)
    checks.choice("power", power, POWER_RULES)
    check_options(seed, time_limit, solver)
    if name in TRAFFIC_NAMES and not traffic:
        raise NotApplicableError(f"method {name} is for traffic: it needs a timeline, not one TTI")
    if traffic:
        require_given_power(power)
        if POWER_RULE.get(name) == "minimal":
            raise NotApplicableError(
                f"method {name} uses minimal power, and traffic is played under given power only"
            )
    if name in NAMES:
        return partial(_one_tti, name, power, seed, time_limit, solver)
    if name == "hindsight":
        from baselines.traffic import hindsight

        return partial(hindsight.solve, solver=solver, time_limit=time_limit)  # type: ignore[return-value]
    from baselines.traffic import adaptation, priorities, stopping

    if name == "stopping":
        return stopping.stopping
    if name == "expected":
        from baselines.traffic.expected import Planner

        return priorities.Urgency(Planner(solver, time_limit))
    rule = adaptation.OuterLoop if name == "olla" else priorities.RULES[name]
    return rule(partial(_one_tti, "ilp", power, seed, time_limit, solver))


def _one_tti(
    name: str, power: str, seed: int, time_limit: float | None, solver: Any, tti: TTI
) -> Allocation:
    if not isinstance(tti, TTI):
        raise InputError(f"tti must be a TTI or a Timeline, not {checks.shown(tti)}")
    if name in EXACT:
        from baselines.exact import solving

        return solving.solve(tti, name, solver, time_limit)
    from baselines.heuristics import greedy, priced, randomised, selection

    if name in _PAIRING:
        return selection.select(tti, name)
    if name == "priced":
        return priced.priced(tti)
    if name == "greedy":
        return greedy.greedy(tti, power)
    return randomised.oma(tti, seed) if name == "oma" else randomised.random_play(tti, power, seed)


def check_options(seed: int, time_limit: float | None, solver: Any) -> None:
    """Refuse bad options of `solve`, before any work."""
    checks.integer("seed", seed, 0)
    if time_limit is not None:
        checks.number("time_limit", time_limit, 1e-6, 1e9)
    if solver is not None:
        from baselines.exact import backend

        backend.configure(solver)


@takes_timelines
def bound(timeline: Timeline, *, time_limit: float | None = None, progress: bool = True) -> float:
    """The optimum of `hindsight`'s linear relaxation: no schedule under given power can pass it.

    If `time_limit` runs out there is a warning, and a looser ceiling whose `proven` is false.
    A long timeline shows its `progress` on a terminal.
    """
    from baselines.traffic import relaxation

    if not isinstance(timeline, Timeline):
        raise InputError(f"timeline must be a Timeline, not {checks.shown(timeline)}")
    check_options(0, time_limit, None)
    return relaxation.bound(timeline, time_limit, progress)


def export(tti: TTI | Timeline, name: str, path: str | os.PathLike[str]) -> None:
    """Write an exact solver's model, or for a timeline `hindsight`'s, to `.lp` or `.mps`."""
    from baselines.exact import catalogue, solving
    from baselines.traffic import hindsight

    if isinstance(tti, Timeline):
        checks.choice("exact method for a timeline", name, ["hindsight"])
        parts = hindsight.Program(tti).parts
    else:
        checks.choice("exact method", name, EXACT)
        parts = [catalogue.build(catalogue.problem_of(tti, name), name, complete=True)]
    solving.export(parts, Path(path))
