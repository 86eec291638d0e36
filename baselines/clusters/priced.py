"""`priced` under a physics: our strongest rule, with no solver."""

import numpy as np

from baselines.clusters import diving
from baselines.clusters.soft_prices import Table
from nomagym import Allocation, ClusterTTI
from nomagym.compiled import NONE
from nomagym.physics.table import ClusterTable


def best_rows(table: ClusterTable) -> list[int]:
    """The rows that the search chooses."""
    compiled = Table(
        table.members,
        table.worth / table.unit,
        table.downlink_w / table.budget_w,
        table.without,
        table.starts,
        table.twin,
        table.other,
        np.append(~table.servable, False).astype(np.int64),
    )
    return [row for row in diving.search(compiled).tolist() if row != NONE]


def priced(problem: ClusterTTI) -> Allocation:
    """The baseline `priced`."""
    return problem.allocation(best_rows(problem.clusters))
