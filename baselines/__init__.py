"""Heuristics, exact solvers and bounds. The names in `__all__` are the public ones."""

from baselines.actions import to_actions
from baselines.exact_values import action_values, state_value
from baselines.running import bound, export, solve
from baselines.table import EXACT as EXACT, NAMES, TRAFFIC_NAMES
from nomagym.basics.checks import NotApplicableError
from nomagym.kinds import ONE_TTI

CEILING = ONE_TTI.yardsticks  # under the name by which programs know it

__all__ = [
    "NAMES",
    "TRAFFIC_NAMES",
    "NotApplicableError",
    "action_values",
    "bound",
    "export",
    "solve",
    "state_value",
    "to_actions",
]
