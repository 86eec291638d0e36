"""Every baseline by its name."""

import os
from pathlib import Path
from typing import Any

from baselines.heuristics.greedy import greedy
from baselines.heuristics.randomised import oma, random_play
from nomagym import TTI, Allocation, Problem
from nomagym.basics import checks
from nomagym.tti import POWER_RULES

EXACT = ("ilp", "optimal", "ilp-printed", "optimal-printed", "oma-optimal")
CEILING = {"given": "ilp", "minimal": "optimal"}

_PAIRING = ("as-bep", "bep", "as-nfp", "nfp", "r-nfp")

NAMES = (*EXACT, *_PAIRING, "oma", "greedy", "random", "priced")

# The rule of each baseline that has its own; `greedy` and `random` play under either.
POWER_RULE = dict.fromkeys(("ilp", "ilp-printed", *_PAIRING, "priced"), "given")
POWER_RULE |= dict.fromkeys(("optimal", "optimal-printed", "oma", "oma-optimal"), "minimal")


def solve(
    tti: TTI,
    name: str,
    *,
    power: str = "given",
    seed: int = 0,
    time_limit: float | None = None,
    solver: Any = None,
) -> Allocation:
    """Schedule a TTI with the baseline `name`. A baseline ignores options that are not its own.

    Args:
        tti: the problem.
        name: one of `NAMES`.
        power: the rule that `greedy` and `random` play under.
        seed: for `random` and `oma`.
        time_limit: seconds of search, after which an exact solver returns its best allocation
            with `proven=False` and a `bound`.
        solver: a PuLP solver or its name, in place of HiGHS.
    """
    checks.choice("method", name, NAMES)
    checks.choice("power", power, POWER_RULES)
    check_options(seed, time_limit, solver)
    if name in EXACT:
        from baselines.exact import catalogue, solving

        return solving.solve(catalogue.build(tti, name), solver, time_limit)
    if name in _PAIRING:
        from baselines.heuristics import selection

        return selection.select(tti, name)
    if name == "priced":
        from baselines.heuristics.priced import priced

        return priced(tti)
    if name == "greedy":
        return greedy(Problem(tti, power))
    return oma(tti, seed) if name == "oma" else random_play(tti, power, seed)


def check_options(seed: int, time_limit: float | None, solver: Any) -> None:
    """Refuse bad options of `solve`, before any work."""
    checks.integer("seed", seed, 0)
    if time_limit is not None:
        checks.number("time_limit", time_limit, 1e-6, 1e9)
    if solver is not None:
        from baselines.exact import backend

        backend.configure(solver, time_limit)


def export(tti: TTI, name: str, path: str | os.PathLike[str]) -> None:
    """Write an exact solver's model to an `.lp` or `.mps` file."""
    from baselines.exact import catalogue, solving

    checks.choice("exact method", name, EXACT)
    solving.export(catalogue.build(tti, name, complete=True), Path(path))
