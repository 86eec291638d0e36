"""The paper's schemes and exact solvers. The names in `__all__` are the public ones."""

from baselines.actions import to_actions
from baselines.errors import NotApplicableError
from baselines.names import (
    CEILING as CEILING,
    EXACT as EXACT,
    NAMES,
    POWER_RULE as POWER_RULE,
    export,
    solve,
)

__all__ = ["NAMES", "NotApplicableError", "export", "solve", "to_actions"]
