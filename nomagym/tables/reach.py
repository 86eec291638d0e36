"""A warning for measurements in which no device could be served, as with a wrong unit."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from nomagym.engine.records import NONE
from nomagym.tti import TTI, records_of

_MOST_TTIS = 500  # of a long trace, spread over it
_MOST_BITS = 20  # a second and hertz; real links carry far fewer


def warn_if_none_is_in_reach(place: object, ttis: Sequence[TTI]) -> None:
    shortfalls_db, bits = [], []
    for index in range(0, len(ttis), len(ttis) // _MOST_TTIS + 1):
        tti = ttis[index]
        requests = records_of(tti)
        needs = requests["rate_bps"] / tti.bandwidth_hz
        least_w = np.expm1(np.minimum(needs, 500) * math.log(2)) * tti.noise_w / requests["gain"]
        short = least_w / np.where(requests["uplink"], tti.device_power_w, tti.bs_power_w)
        short = np.maximum(short, np.where(requests["other"] == NONE, 0, short[requests["other"]]))
        if (short <= 1).any():
            return
        shortfalls_db += (10 * np.log10(short)).tolist()
        bits += needs.tolist()
    if not bits:
        return
    if np.median(bits) > _MOST_BITS:
        cause = f"rates need {np.median(bits):.3g} bits/s/Hz, so check their unit and bandwidth_hz"
    else:
        cause = (
            f"the best is {min(shortfalls_db):.0f} dB short at full power, so check the unit of "
            "the gains, losses or distances, and the cell's powers and noise"
        )
    logging.getLogger("nomagym").warning("%s: no device is in reach; %s", place, cause)
