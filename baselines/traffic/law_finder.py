"""Choosing the law of a timeline's report errors, from the reports that a scheduler has seen."""

import functools
import math

import numpy as np

from baselines.traffic.error_laws import ErrorLaw, FadingErrors, NormalErrors
from nomagym import TTI
from nomagym.basics.arrays import Floats
from nomagym.compiled import NO_GAIN
from nomagym.traffic.fading import report_error_db
from nomagym.tti import records_of

_MOST_ANTENNAS = 4096
# Natural logarithms of how much better the fading law must explain the reports than the normal one,
# and of the most that one report can count for.
_EVIDENCE_NEEDED, _MOST_FROM_ONE_REPORT = 2.0, 20.0
# A fading gain never repeats exactly. A log's does, where it is held over a gap or is rounded.
_MOST_REPEATS = 0.05


@functools.lru_cache(256)
def _memory(antennas: int, error_db: float) -> float:
    """The correlation of a report with the actual gain that gives this error, by bisection."""
    low, high = 0.0, 1.0
    for _ in range(24):
        middle = (low + high) / 2
        too_small = report_error_db(antennas, math.sqrt(middle)) < error_db
        low, high = (low, middle) if too_small else (middle, high)
    return low


class LawFinder:
    """Watches a timeline's reports, and chooses the law of their errors.

    The fading law is tried on how each report follows from the last one. Unless it predicts them
    clearly better than the normal law, as on a measured trace it may not, the normal law is used.
    """

    def __init__(self) -> None:
        self._last = np.zeros(0)  # each link's last gain over its mean, or NaN
        self._reports = self._changes = 0
        self._spread = self._change = self._log_change = 0.0  # sums of squares
        self._evidence, self._repeats = 0.0, 0

    def law_for(self, tti: TTI) -> ErrorLaw:
        """Take in the next TTI's reports, and return the law of their errors."""
        requests = records_of(tti)
        known = (requests["mean_gain"] > 0) & (requests["gain"] > NO_GAIN)
        fades = requests["gain"] / np.where(known, requests["mean_gain"], np.nan)
        self._reports += int(known.sum())
        self._spread += float(((fades[known] - 1) ** 2).sum())
        # The fades of M antennas have the variance 1 / M.
        antennas = min(max(round(self._reports / (self._spread + 1e-9)), 1), _MOST_ANTENNAS)
        if len(self._last) == len(fades):
            both = known & ~np.isnan(self._last)
            self._weigh(self._last[both], fades[both], antennas)
        self._last = fades
        fits = self._evidence >= _EVIDENCE_NEEDED and self._repeats <= _MOST_REPEATS * self._changes
        if not (tti.report_error_db and fits):
            return NormalErrors(tti.report_error_db)
        memory = _memory(antennas, tti.report_error_db)
        return FadingErrors(1 / np.where(known, fades, 1.0), antennas, memory)

    def _weigh(self, before: Floats, after: Floats, antennas: int) -> None:
        """Add how much better the fading law predicts these changes than the normal one."""
        log_changes = np.log(after / before)
        self._changes += len(after)
        self._repeats += int((after == before).sum())
        self._change += float(((after - before) ** 2).sum())
        self._log_change += float((log_changes**2).sum())
        if not self._log_change:
            return
        memory = max(1 - antennas * self._change / self._changes / 2, 0.0)
        fading = FadingErrors(1 / before, antennas, memory).log_likelihood(after / before)
        variance = self._log_change / self._changes
        normal = -(log_changes**2 / variance + math.log(2 * math.pi * variance)) / 2
        gains = np.clip(fading - normal, -_MOST_FROM_ONE_REPORT, _MOST_FROM_ONE_REPORT)
        self._evidence += float(gains.sum())
