"""Heuristics, exact solvers and bounds. The names in `__all__` are the public ones."""

from baselines.actions import to_actions
from baselines.errors import NotApplicableError
from baselines.names import (
    CEILING as CEILING,
    EXACT as EXACT,
    NAMES,
    POWER_RULE as POWER_RULE,
    TRAFFIC_NAMES,
    bound,
    export,
    solve,
)

__all__ = ["NAMES", "TRAFFIC_NAMES", "NotApplicableError", "bound", "export", "solve", "to_actions"]
