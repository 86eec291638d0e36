"""A short way to the optimum of a large cell, where HiGHS spends seconds presolving binaries.

The objective depends only on the number of devices of each weight. With just those numbers whole,
the program gives a bound, and an answer in which all but a few devices are whole as well.
Settling those few nearly always reaches the bound, which proves the optimum.
"""

import math
from collections.abc import Callable

import pulp

from baselines.exact.backend import Verdict
from baselines.exact.model import Model, Term

_MOST_CLASSES = 50
_ALSO_FREE = 200  # whole devices that may change too, spread over the cell


def round_relaxation(
    model: Model, objective: Term, run: Callable[..., Verdict]
) -> tuple[float, bool]:
    """Return a bound, and whether the variables now hold an answer."""
    if len(model.classes) > _MOST_CLASSES:
        return math.inf, False
    binaries = [model.admitted[requests[0].action] for requests in model.devices]
    for variable in binaries:
        variable.cat = pulp.LpContinuous
    for count, _ in model.classes:  # a class of one has no variable but its device's
        count.cat = pulp.LpInteger
    outcome = run(presolve=False)
    for variable in binaries:
        variable.cat = pulp.LpInteger
    if not outcome.proven:
        return outcome.bound, False
    bound, stride = objective.value(), len(binaries) // _ALSO_FREE + 1
    values = [variable.varValue for variable in binaries]
    for index, (variable, value) in enumerate(zip(binaries, values, strict=True)):
        if index % stride and abs(value - round(value)) < 1e-6:
            variable.lowBound = variable.upBound = round(value)
    found = run(presolve=True).found
    for variable in binaries:
        variable.lowBound, variable.upBound = 0, 1
    return bound, found
