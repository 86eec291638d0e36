"""Keeping a run under a physics from solving for longer than it trains.

A proof can take as long as thousands of steps. So a run with no stored optima gets few problems,
and a time limit for each.
"""

from typing import Any

from nomagym import CLUSTER_TASKS
from nomagym.suite.tasks import seeds_of

_STEPS_FOR_A_PROBLEM = 25_000
_FEWEST, _MOST = 2, 16  # problems for validation, and as many for the closing table
_SECONDS_A_STEP = 3e-4  # a little less than training takes
_SHORTEST_LIMIT_S = 1.0


def problem_counts(scenario: Any, steps: int) -> tuple[int, int]:
    """The default numbers of validation problems and of test problems."""
    if isinstance(scenario, str) and scenario in CLUSTER_TASKS:
        task = CLUSTER_TASKS[scenario]
        return len(seeds_of(task.for_validation())), len(seeds_of(task))
    count = min(max(steps // _STEPS_FOR_A_PROBLEM, _FEWEST), _MOST)
    return count, count


def time_limit(steps: int, problems: int) -> float:
    """The seconds for each proof, in a run that needs so many."""
    return round(max(steps * _SECONDS_A_STEP / problems, _SHORTEST_LIMIT_S), 1)
