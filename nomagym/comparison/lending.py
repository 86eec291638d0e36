"""Lending problems to a scheduler, and undoing whatever it changes in them.

A TTI is frozen, but its weights are a dict, and Python lets determined code change anything. The
same objects go on to the next method, to the ceiling and to `verify`.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from nomagym.device import columns_of, set_columns
from nomagym.physics.problem import ClusterTTI
from nomagym.traffic.timeline import AnyProblem, Timeline
from nomagym.tti import records_of


@contextlib.contextmanager
def lent(problems: Iterable[AnyProblem]) -> Iterator[None]:
    """On leaving, these problems are as they were on entering."""
    with contextlib.ExitStack() as undoing:
        for problem in problems:
            if isinstance(problem, ClusterTTI):  # its arrays are read-only
                table = problem.clusters  # it is made here, in no method's time
                _keep_dict(vars(table), undoing)
            _keep_dict(vars(problem), undoing)
            if isinstance(problem, ClusterTTI):
                _keep_dict(vars(problem.physics), undoing)
                undoing.enter_context(lent([problem.tti]))
            elif isinstance(problem, Timeline):
                _keep_array(problem._arrivals, undoing)
                undoing.enter_context(lent(problem.ttis))
            else:
                _keep_dict(problem.weights, undoing)
                _keep_array(records_of(problem), undoing)
                undoing.callback(set_columns, problem.devices, columns_of(problem.devices))
        yield


def _keep_dict(held: Any, undoing: contextlib.ExitStack) -> None:
    undoing.callback(held.update, dict(held))
    undoing.callback(held.clear)  # the last callback runs first


def _keep_array(array: Any, undoing: contextlib.ExitStack) -> None:
    as_bytes = array.view("u1")  # NumPy would copy records field by field, which is slow
    undoing.callback(as_bytes.__setitem__, ..., as_bytes.copy())
