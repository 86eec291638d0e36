"""The environment's observation and action spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from nomagym.engine.columns import CELL_COLUMNS, REQUEST_COLUMNS


def observation_space(rows: int) -> spaces.Dict:
    return spaces.Dict(
        {
            "action_mask": spaces.MultiBinary(rows + 1),
            "cell": spaces.Box(-1, 1, (len(CELL_COLUMNS),), np.float32),
            "requests": spaces.Box(-1, 1, (rows, len(REQUEST_COLUMNS)), np.float32),
        }
    )


def action_space(rows: int) -> spaces.Space[Any]:
    return spaces.Discrete(rows + 1)
