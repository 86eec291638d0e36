"""A short way to the optimum of a large cell, where HiGHS spends seconds presolving binaries.

The objective depends only on the number of devices in each slice. With just those numbers whole,
the program gives a bound, and an answer in which all but a few devices are whole as well.
Settling those few nearly always reaches the bound, which proves the optimum.
"""

from collections.abc import Callable

import pulp

from baselines.exact.backend import Outcome
from baselines.exact.model import Model, Term

_ALSO_FREE = 200  # whole devices that may change too, spread over the cell


def round_relaxation(model: Model, objective: Term, run: Callable[..., Outcome]) -> bool:
    """Leave an optimum in the variables and return true, or return false."""
    binaries = [model.admitted[requests[0].action] for requests in model.devices]
    for variable in binaries:
        variable.cat = pulp.LpContinuous
    proven = run(presolve=False).proven
    for variable in binaries:
        variable.cat = pulp.LpInteger
    if not proven:
        return False
    bound, stride = objective.value(), len(binaries) // _ALSO_FREE + 1
    values = [variable.varValue for variable in binaries]
    for index, (variable, value) in enumerate(zip(binaries, values, strict=True)):
        if index % stride and abs(value - round(value)) < 1e-6:
            variable.lowBound = variable.upBound = round(value)
    reached = run(presolve=True).found and objective.value() >= bound * (1 - 1e-12) - 1e-6
    for variable in binaries:
        variable.lowBound, variable.upBound = 0, 1
    return bool(reached)
