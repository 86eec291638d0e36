"""`NomaEnergy-v0` with each device as an agent: sharing out observations, and joining actions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nomagym.basics import checks, files
from nomagym.basics.arrays import Floats, Floats32, Observation
from nomagym.basics.checks import InputError
from nomagym.problem import checked_action


def by_agent(observation: Observation, ids: Sequence[str]) -> dict[str, Floats32]:
    """Each device's own row, followed by the cell's columns."""
    rows = observation["devices"][: len(ids)]
    return dict(
        zip(ids, np.hstack([rows, np.tile(observation["cell"], (len(ids), 1))]), strict=True)
    )


def joined(actions: Any, ids: Sequence[str], rows: int) -> Floats:
    """The action of the whole cell, from one for each agent. Spare rows are zero."""
    if not isinstance(actions, Mapping):
        raise InputError(f"actions must be a dict by agent, not {checks.shown(actions)}")
    if odd := actions.keys() ^ set(ids):
        name = min(odd, key=str)
        raise InputError(
            f"actions: agent {checks.shown(name)} is {'missing' if name in ids else 'unknown'}"
        )
    action = np.zeros((rows, 3))
    try:
        action[: len(ids)] = checked_action([actions[name] for name in ids], (len(ids), 3))
    except InputError:
        for name in ids:  # find the one to name
            with files.naming(f"agent {checks.shown(name)}"):
                checked_action(actions[name], (3,))
    return action
