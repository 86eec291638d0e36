"""Channels that fade from one TTI to the next, and how wrong that makes an old report."""

import functools
import math

import numpy as np

from nomagym.device import sampled_devices
from nomagym.engine import layout
from nomagym.scenario import Scenario, path_gains, population_record
from nomagym.tti import TTI, unchecked_tti

# The reports, and by TTI and request the actual gains.
Channels = tuple[tuple[TTI, ...], layout.Floats]

_TERMS = 200_000


@functools.lru_cache(256)
def report_error_db(antennas: int, correlation: float) -> float:
    """The root mean square of g' / g in dB, where each antenna's h and h' have this correlation.

    With M antennas, ln g has the variance ψ'(M). By its Laguerre series, its covariance with ln g'
    is the sum over k of c^2k · B(k, M) / k.
    """
    if not antennas or abs(correlation) == 1:
        return 0.0
    k = np.arange(1.0, _TERMS)
    k = k[: 2 + int(-20 / math.log(max(abs(correlation), 1e-9)))]
    beta = np.cumprod(np.maximum(k - 1, 1) / (k - 1 + antennas))
    variance = math.pi**2 / 6 - math.fsum(1 / j**2 for j in range(1, antennas))
    covariance = float((correlation ** (2 * k) * beta / k).sum())
    return round(10 / math.log(10) * math.sqrt(max(2 * (variance - covariance), 0)), 6)


def faded(
    scenario: Scenario, flows: layout.Records, seed: int, gains: layout.Floats | None = None
) -> tuple[layout.Records, layout.Floats]:
    """By TTI, the requests and their actual gains. `gains` replace the scenario's path gains."""
    from nomagym.engine import flow

    population = population_record(scenario)
    rows = np.zeros((int(flows["ttis"][0]), scenario.max_requests), layout.REQUEST)
    gains = path_gains(scenario, population, seed) if gains is None else gains
    actual = flow.draw_ttis(flows, population, seed, gains, rows)
    rows["ttis_left"] = 1
    return rows, actual


def sampled(scenario: Scenario, cell: TTI, flows: layout.Records, seed: int) -> Channels:
    """A seed's devices and channels, in TTIs like `cell`."""
    rows, actual = faded(scenario, flows, seed)
    return tuple(unchecked_tti(cell, sampled_devices(r, scenario.devices), r) for r in rows), actual
