"""The door to the compiled engine for `baselines` and `agents`, which may use only these imports.

It adds `TTIBatch`, which joins the engine's arrays to `TTI` and `Allocation`. Importing this module
loads Numba.
"""

from functools import partial
from typing import Self

import numpy as np

from nomagym.allocation import Allocation, Grant, rounded
from nomagym.basics import checks
from nomagym.basics.arrays import Floats, Integers, Observation
from nomagym.basics.checks import InputError, NotApplicableError
from nomagym.device import LINKS
from nomagym.engine import energy_kernels, grants
from nomagym.engine.batch import Batch
from nomagym.engine.columns import (
    BACKLOG_COLUMNS,
    IN_CELL,
    IN_CLUSTER_CELL,
    IN_DEVICE,
    IN_ENERGY_CELL,
    IN_ROW,
    PACKET_COLUMNS,
    SUBCARRIER_SCALE,
)
from nomagym.engine.compiling import (
    COMPILING_WARNING,
    allocating,
    inlined,
    kernel,
    seconds_compiling,
    spliced,
    with_fast_sums,
    with_fixed_types,
)
from nomagym.engine.compiling_beside import compiled_beside
from nomagym.engine.delivery_chances import chances_of_grants, expected_weight
from nomagym.engine.fast_math import argsort, ranked
from nomagym.engine.observing.tti_observation import observe as observe_tti
from nomagym.engine.packing import MIDDLE_MARGIN_DB, allocate
from nomagym.engine.power_rule import may_share
from nomagym.engine.record_types import Int32, dtype_of
from nomagym.engine.records import (
    NO_GAIN,
    NONE,
    Cell,
    Margins,
    Packets,
    Queue,
    Records,
    Requests,
    State,
)
from nomagym.engine.rules import play
from nomagym.engine.timeline_kernels import observe_one
from nomagym.engine.tti_sampling import scramble, uniform
from nomagym.kinds import ONE_TTI, Kind
from nomagym.physics.problem import ClusterTTI
from nomagym.tti import POWER_RULES, TTI, cell_fields, objective_of, records_of

_observe_devices = with_fixed_types(energy_kernels.observe)
_grant = partial(tuple.__new__, Grant)  # as Grant._make, without a Python call for each


class TTIBatch(Batch):
    """A batch that takes TTIs and gives allocations. Everything that plays goes through this."""

    def __init__(self, size: int, rows: int, power: str, kind: Kind = ONE_TTI) -> None:
        super().__init__(size, rows, kind)
        self.power = checks.choice("power", power, POWER_RULES)

    @classmethod
    def of(
        cls, tti: TTI, power: str, size: int = 1, rows: int | None = None, kind: Kind = ONE_TTI
    ) -> Self:
        """A batch whose episodes all start on one TTI, by default with no spare rows."""
        if isinstance(tti, ClusterTTI):
            raise NotApplicableError(
                "this method knows only the paper's model, and tti has a physics"
            )
        batch = cls(size, len(records_of(tti)) if rows is None else rows, power, kind)
        for n in range(size):
            batch.load(n, tti)
        return batch

    def load(self, n: int, tti: TTI) -> None:
        """Start episode `n` on a TTI."""
        requests = records_of(tti)
        if len(requests) > self.rows:
            raise InputError(
                f"tti has {len(requests)} requests and the spaces hold {self.rows}; "
                "pass it to gym.make as tti= to size them"
            )
        self.start(n, cell_fields(tti, len(requests), self.power), requests)

    def observe_devices(self, count: int) -> Observation:
        """The observation of `NomaEnergy-v0`, with so many rows for devices."""
        columns, cell_columns = self.kind.widths
        rows = np.zeros((self.size, count, columns), np.float32)
        cell = np.zeros((self.size, cell_columns), np.float32)
        _observe_devices(self.state, rows, cell)
        return {"cell": cell, "devices": rows}

    def allocation_by(self, n: int, tti: TTI, action: Floats) -> Allocation:
        """What a checked action of `NomaEnergy-v0` makes of episode `n`'s TTI."""
        return self.allocation_of(
            n, tti, *energy_kernels.allocate(self.cells, self.requests, n, action)
        )

    def allocation_of(
        self, n: int, tti: TTI, subcarriers: Integers | None = None, own_w: Floats | None = None
    ) -> Allocation:
        """The complete devices of episode `n`: as played so far, or on the given sub-carriers.

        Their powers are those of the power rule, unless `own_w` gives one for each request.
        """
        subcarriers = self.subcarriers(n) if subcarriers is None else subcarriers
        objective, admitted, granted, power_w = grants.complete(
            self.cells, self.requests, n, subcarriers
        )
        power_w = power_w if own_w is None else own_w[granted[3]]
        devices, (owners, links, places) = tti.devices, granted[:3].tolist()
        names, link_names = [devices[i].id for i in owners], [LINKS[link] for link in links]
        ids = tuple([devices[i].id for i in admitted.tolist()])
        return Allocation(
            rounded(objective) if tti.utility is None else objective_of(tti, ids),
            ids,
            tuple(map(_grant, zip(names, link_names, places, power_w.tolist(), strict=True))),
        )
