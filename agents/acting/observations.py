"""Checking the observations that a user hands to `predict`, since compiled code trusts its
input.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nomagym import InputError
from nomagym.compiled import Observation
from nomagym.kinds import Kind


def as_batch(
    observation: Any, masks: Any, kind: Kind, rows: int | None
) -> tuple[Observation, bool]:
    """A batch with exactly this kind's columns, and whether it was a single observation.

    `rows` is the number of requests that it must have, if that is fixed.
    """
    given = dict(observation) if isinstance(observation, Mapping) else {}
    if masks is not None:
        given["action_mask"] = masks
    for key in ("requests", "cell", "action_mask"):
        if key not in given:
            raise InputError(f"observation must be a dict of {kind.id}, and it lacks {key!r}")
    requests, cell, mask = (np.asarray(given[key]) for key in ("requests", "cell", "action_mask"))
    if single := cell.ndim == 1:
        requests, cell, mask = requests[None], cell[None], mask.reshape(1, -1)
    columns, cell_columns = kind.widths
    if not (
        (requests.ndim, cell.ndim) == (3, 2)
        and (len(cell), *mask.shape) == (len(requests), len(requests), requests.shape[1] + 1)
        and requests.shape[2] >= columns
        and cell.shape[1] >= cell_columns
        and rows in (None, requests.shape[1])
    ):
        raise InputError(
            f"observation has the shapes {requests.shape[single:]}, {cell.shape[single:]} and "
            f"{mask.shape[single:]}; this agent takes those of {kind.id}"
            + f" with {rows} requests"
            * (rows is not None)
        )
    batch: Observation = {
        "requests": np.array(requests[:, :, :columns], np.float32, order="C"),
        "cell": np.array(cell[:, :cell_columns], np.float32, order="C"),
        "action_mask": np.array(mask != 0, np.int8, order="C"),
    }
    if not all((abs(part) <= 1).all() for part in batch.values()):
        raise InputError("observation must lie in [-1, 1], as the environment gives it")
    return batch, single
