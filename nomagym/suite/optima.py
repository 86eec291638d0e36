"""The stored optima of the group `cluster`, which can take seconds each to prove.

A training run on one of those scenarios takes its ceilings from here, and solves nothing.
"""

import dataclasses
from typing import Any

import numpy as np

from nomagym.allocation import Allocation, Grant
from nomagym.basics import seeds
from nomagym.physics.problem import ClusterTTI
from nomagym.suite import DATA
from nomagym.suite.tasks import CLUSTER_TASKS, Task, checked_problems
from nomagym.tti import request_names

FILE = "optima.npz"  # by task and problem: each request's sub-carrier, or -1


def key_of(task: Task) -> str:
    """The name of a task's array in the file."""
    return f"{task.name}-validation" if task.validation else task.name


def task_with_optima(source: Any, part: range, count: int) -> Task | None:
    """The task whose problems begin with `count` of a source's held-out ones, if there is one."""
    for task in CLUSTER_TASKS.values():
        task = task.for_validation() if part == seeds.VALIDATION else task
        if source == task.scenario and count <= len(task.ceilings):
            return task
    return None


class StoredOptima:
    """A scheduler that looks up the optimum of each of a task's problems."""

    def __init__(self, task: Task) -> None:
        with np.load(DATA / FILE) as optima:
            subcarriers = optima[key_of(task)].tolist()
        self._subcarriers = dict(zip(checked_problems(task), subcarriers, strict=True))

    def __call__(self, problem: ClusterTTI) -> Allocation:
        placed = zip(request_names(problem.tti), self._subcarriers[problem], strict=True)
        grants = [Grant(*name, subcarrier, 0.0) for name, subcarrier in placed if subcarrier >= 0]
        answer = problem.allocation(problem.rows_of(grants))
        return dataclasses.replace(answer, proven=True, bound=answer.objective)
