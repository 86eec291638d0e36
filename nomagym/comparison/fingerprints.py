"""A fingerprint of problems: one number that changes if any of their values does.

A hash would not do, since platforms differ in the last digits of a gain. So it is a sum of the
values' logarithms, each with a factor of its own, and it is compared with a tolerance.
"""

import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from nomagym.device import SLICES
from nomagym.physics.equations import Physics
from nomagym.physics.problem import ClusterTTI
from nomagym.traffic.timeline import AnyProblem, Timeline, ttis_of
from nomagym.tti import device_weights, records_of

_TOLERANCE = 1e-7
_OF_REQUESTS = ("gain", "rate_bps", "mean_gain", "ttis_left", "slice", "strong", "uplink")
_OF_THE_CELL = ("subcarriers", "bandwidth_hz", "noise_w", "device_power_w", "bs_power_w")


def fingerprint(problems: Iterable[AnyProblem]) -> float:
    """The fingerprint of these problems, in this order."""
    values = np.concatenate([part for problem in problems for part in _values(problem)])
    logarithms = np.log(values, out=np.zeros(len(values)), where=values > 0) + (values > 0)
    places = np.arange(len(values), dtype=np.int64)  # on Windows, NumPy 1 would take 32 bits
    factors = (1 + places * 40_503 % 65_521 / 65_521) * (-1) ** (places * 0.6180339887 % 1 < 0.5)
    return math.fsum((factors * logarithms).tolist())


def are_equal(one: Any, other: Any) -> bool:
    """Whether two fingerprints, perhaps from a file, are of the same problems."""
    are_numbers = isinstance(one, float) and isinstance(other, float)
    return are_numbers and abs(one - other) <= _TOLERANCE


def _values(problem: AnyProblem) -> Iterable[Any]:
    """Arrays of all that defines a problem. No value is negative."""
    for tti in ttis_of(problem):
        yield [getattr(tti, name) for name in _OF_THE_CELL]
        yield [tti.ftpc_rho, 1 + tti.ftpc_tau, tti.energy_price, tti.report_error_db or 0.0]
        yield [*(tti.weights[name] for name in SLICES), zlib.crc32((tti.utility or "").encode())]
        yield device_weights(tti)
        yield from (records_of(tti)[name] for name in _OF_REQUESTS)
    if isinstance(problem, Timeline):
        yield problem._arrivals.ravel()
        yield [problem.spread_power]
        yield from problem.actual_gains or ()
    if isinstance(problem, ClusterTTI):
        yield problem.gains.ravel()
        yield [problem.physics.cluster_size, problem.physics.residual]
        if type(problem.physics) is not Physics:  # a user's equations show only in the table
            table = problem.clusters
            yield [
                len(table),
                table.power_w.sum(),
                table.worth.clip(0).sum(),
                abs(table.worth).sum(),
            ]
