"""Channels that fade from one TTI to the next, and how wrong that makes an old report."""

import functools
import math

import numpy as np

from nomagym.basics.arrays import Floats, RecordArray
from nomagym.device import LINKS, SLICES, sampled_devices, unchecked_devices
from nomagym.engine import records
from nomagym.scenario import Scenario, population_record
from nomagym.tti import TTI, records_of, unchecked_tti

# The reports, and by TTI and request the actual gains.
Channels = tuple[tuple[TTI, ...], Floats]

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


def _faded(
    scenario: Scenario, pattern: RecordArray, seed: int, gains: Floats
) -> tuple[RecordArray, Floats]:
    """By TTI, the requests and their actual gains. `gains` are the path gains."""
    from nomagym.engine import timeline_sampling

    population = population_record(scenario)
    rows = np.zeros((int(pattern["ttis"][0]), scenario.max_requests), records.REQUEST)
    actual = timeline_sampling.draw_ttis(pattern, population, seed, gains, rows)
    rows["ttis_left"] = 1
    return rows, actual


def sampled(
    scenario: Scenario, cell: TTI, pattern: RecordArray, seed: int, gains: Floats
) -> Channels:
    """A seed's devices and their fading over these path gains, in TTIs like `cell`."""
    rows, actual = _faded(scenario, pattern, seed, gains)
    return tuple(unchecked_tti(cell, sampled_devices(r, scenario.devices), r) for r in rows), actual


def surveyed(scenario: Scenario, survey: TTI, pattern: RecordArray, seed: int) -> Channels:
    """A seed's fading over a survey's gains, which are the means. Sets go by each TTI's gains."""
    records, devices = records_of(survey), survey.devices
    slices = np.array([SLICES.index(device.slice) for device in devices])
    places = np.argsort(np.argsort(slices, kind="stable"))[records["device"]]  # A first, as sampled
    links, means = (~records["uplink"]).astype(np.int64), np.empty((2, len(devices)))
    means[:, places] = records["gain"]
    means[links, places] = records["gain"]
    drawn = scenario.replace(devices=np.bincount(slices, minlength=len(SLICES)).tolist())
    rows, actual = _faded(
        drawn, pattern, seed, means / (scenario.antennas if scenario.fading else 1)
    )
    order = np.argsort(np.lexsort((places, links)))  # of each request among the sampled ones
    ttis, leads = [], np.empty(len(devices), np.int64)
    leads[records["device"]] = order
    for row in rows:
        own, gains = records.copy(), np.full((2, len(devices)), None)
        for field in ("gain", "strong", "mean_gain"):
            own[field] = row[field][order]
        gains[links, records["device"]] = own["gain"].tolist()
        columns = {f"{link}_gain": gains[index] for index, link in enumerate(LINKS)}
        columns |= {field: row[field][leads].tolist() for field in ("strong", "mean_gain")}
        ttis.append(unchecked_tti(survey, unchecked_devices(devices, **columns), own))
    return tuple(ttis), actual[:, order]
