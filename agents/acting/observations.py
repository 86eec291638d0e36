"""Checking the observations that `predict` is handed, since compiled code trusts its input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nomagym import InputError
from nomagym.basics.arrays import Observation


def as_batch(observation: Any, masks: Any, agent: Any) -> tuple[Observation, bool]:
    """A batch with exactly the agent's columns, and whether it was a single observation."""
    kind = agent.kind
    keys = agent.observed
    rows = agent.rows
    given = dict(observation) if isinstance(observation, Mapping) else {}
    if masks is not None:
        given["action_mask"] = masks
    for key in keys:
        if key not in given:
            raise InputError(f"observation must be a dict of {kind.id}, and it lacks {key!r}")
    own, cell, *mask = (np.asarray(given[key]) for key in keys)
    if single := cell.ndim == 1:
        own, cell, mask = own[None], cell[None], [each.reshape(1, -1) for each in mask]
    columns = len(kind.request_columns)
    cell_columns = agent.cell_columns
    if not (
        (own.ndim, cell.ndim) == (3, 2)
        and len(cell) == len(own)
        and all(each.shape == (len(own), own.shape[1] + 1) for each in mask)
        and own.shape[2] >= columns
        and cell.shape[1] >= cell_columns
        and rows in (None, own.shape[1])
    ):
        shapes = ", ".join(str(part.shape[single:]) for part in (own, cell, *mask))
        size = "" if rows is None else f" with {rows} {kind.rows}"
        if agent.sees_utility:
            size += " and a utility"
        raise InputError(
            f"observation has the shapes {shapes}; this agent takes those of {kind.id}{size}"
        )
    batch: Observation = {
        kind.rows: np.array(own[:, :, :columns], np.float32, order="C"),
        "cell": np.array(cell[:, :cell_columns], np.float32, order="C"),
    }
    if mask:
        batch["action_mask"] = np.array(mask[0] != 0, np.int8, order="C")
    if not all((abs(part) <= 1).all() for part in batch.values()):
        raise InputError("observation must lie in [-1, 1], as the environment gives it")
    return batch, single
