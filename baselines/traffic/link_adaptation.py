"""`olla`, outer-loop link adaptation: plan with a margin, and raise it when transmissions fail.

This is the field's standard answer to stale reports.
"""

import dataclasses
import math
from collections.abc import Collection
from typing import TypeVar

import numpy as np

from baselines.heuristics.priced.scheduler import priced
from baselines.traffic.priorities import Urgency
from nomagym import TTI, Allocation, Scheduler
from nomagym.basics.arrays import Floats
from nomagym.basics.units import from_db
from nomagym.comparison.assignments import under_rule
from nomagym.tti import records_of, unchecked_tti

Error = TypeVar("Error", float, Floats)

# These were tuned on validation timelines of the three stale scenarios.
_FIRST_DB, _STEP_DB, _FAILURE_SHARE = 2.1, 0.05, 0.06


def usual_margin_db(error_db: Error) -> Error:
    """A good fixed margin on the uplink. Spreading already gives the downlink one."""
    return _FIRST_DB * error_db**0.5  # type: ignore[no-any-return]


def with_margin(tti: TTI, margin_db: float, solve: Scheduler, power: str = "given") -> Allocation:
    """What `solve` admits if uplinks need so much more SINR, at the powers of the TTI as it is."""
    records = records_of(tti).copy()
    bits = np.minimum(records["rate_bps"] / tti.bandwidth_hz, 500)
    needed = np.expm1(bits * math.log(2)) * from_db(margin_db)
    records["sinr"] = np.where(records["uplink"], needed, 0.0)
    planned = solve(unchecked_tti(tti, tti.devices, records))
    granted = under_rule(tti, planned.grants, power)
    return dataclasses.replace(granted, proven=planned.proven)


def priced_with_margin(tti: TTI) -> Allocation:
    """`priced` with the usual margin, which is none on fresh reports."""
    error_db = tti.report_error_db
    return with_margin(tti, usual_margin_db(error_db), priced) if error_db else priced(tti)


class OuterLoop(Urgency):
    """The margin rises after each failure, and falls after each success by a share of that."""

    def __init__(self, solve: Scheduler, power: str = "given") -> None:
        super().__init__(solve)
        self._power = power

    def solve(self, tti: TTI) -> Allocation:
        if not self._ttis:
            self._margin_db = usual_margin_db(tti.report_error_db or 0.0)
        allocation = with_margin(tti, self._margin_db, self._solve, self._power)
        self._uplinks = {grant.device for grant in allocation.grants if grant.link == "uplink"}
        return allocation

    def acknowledge(self, delivered: Collection[str]) -> None:
        super().acknowledge(delivered)
        excess = len(self._uplinks.difference(delivered)) - _FAILURE_SHARE * len(self._uplinks)
        self._margin_db = max(self._margin_db + _STEP_DB * excess, 0.0)
