"""The environments' observation and action spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from nomagym.kinds import ONE_TTI, Kind


def observation_space(rows: int, kind: Kind = ONE_TTI, mask: bool = True) -> spaces.Dict:
    row_columns, cell_columns = kind.widths
    parts: dict[str, spaces.Space[Any]] = {
        "action_mask": spaces.MultiBinary(rows + 1),
        "cell": spaces.Box(-1, 1, (cell_columns,), np.float32),
        "requests": spaces.Box(-1, 1, (rows, row_columns), np.float32),
    }
    return spaces.Dict(
        {name: part for name, part in parts.items() if mask or name != "action_mask"}
    )


def action_space(rows: int) -> spaces.Space[Any]:
    return spaces.Discrete(rows + 1)
