"""The environments' observation and action spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from nomagym.kinds import Kind


def observation_space(rows: int, kind: Kind, mask: bool = True) -> spaces.Dict:
    """With so many requests, or under power control so many devices."""
    row_columns, cell_columns = kind.widths
    parts: dict[str, spaces.Space[Any]] = {
        "cell": spaces.Box(-1, 1, (cell_columns,), np.float32),
        kind.rows: spaces.Box(-1, 1, (rows, row_columns), np.float32),
    }
    if mask and not kind.controls_power:
        parts = {"action_mask": spaces.MultiBinary(rows + 1), **parts}
    return spaces.Dict(parts)


def action_space(rows: int, kind: Kind) -> spaces.Space[Any]:
    """A request or moving on; or under power control, three numbers for each device."""
    return (
        spaces.Box(-1, 1, (rows, 3), np.float32)
        if kind.controls_power
        else spaces.Discrete(rows + 1)
    )
