"""Two laws for how far a link's actual gain is from its stale report.

A law gives the chance that a link is decoded when it is sent with some *margin*: the factor by
which its power exceeds what the report asks for. Links are named by their action number.
"""

import math
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from nomagym.basics.arrays import Floats

_ROUNDING = 1 + 1e-6  # so that a margin of exactly 1 holds when there is no error
_DEVIATIONS = np.linspace(-8, 8, 3201)
_NORMAL_SHARES = np.array([NormalDist().cdf(z) for z in _DEVIATIONS])
_QUANTILES = (np.arange(10) + 0.5) / 10


class ErrorLaw(Protocol):
    """What a planner asks of a law."""

    def chance(self, action: int, margin: float) -> float:
        """The chance that a link is decoded with this margin."""

    def chances(self, actions: Any, margins: Any) -> Any:
        """The same for arrays."""

    def ratio_at(self, actions: Any, shares: Any) -> Any:
        """The quantiles of a link's actual gain over its report."""

    def uplink_pair(
        self, host: int, guest: int, host_margin: float, guest_margin: float, guest_sinr: float
    ) -> list[float]:
        """The host's chance and the guest's. Each margin is over that link's p_min when alone."""


class NormalErrors:
    """Every link's error is normal in decibels, around its report."""

    def __init__(self, error_db: float | None) -> None:
        self._deviation = (error_db or 0.0) * math.log(10) / 10 + 1e-9

    def _holds(self, margin: float, widening: float = 1.0) -> float:
        spread = self._deviation * widening * math.sqrt(2)
        return 0.5 * math.erfc(-math.log(margin * _ROUNDING) / spread)

    def chance(self, action: int, margin: float) -> float:
        return self._holds(margin)

    def chances(self, actions: Any, margins: Any) -> Any:
        return np.interp(np.log(margins * _ROUNDING) / self._deviation, _DEVIATIONS, _NORMAL_SHARES)

    def ratio_at(self, actions: Any, shares: Any) -> Any:
        return np.exp(self._deviation * np.interp(shares, _NORMAL_SHARES, _DEVIATIONS))

    def uplink_pair(
        self, host: int, guest: int, host_margin: float, guest_margin: float, guest_sinr: float
    ) -> list[float]:
        interference = guest_margin * guest_sinr  # in units of noise
        # The guest's error reaches the host through its share of the interference and noise.
        widening = math.hypot(1, interference / (interference + 1))
        host_chance = self._holds(host_margin / (interference + 1), widening)
        # The guest needs both signals decoded, and the two failures seldom coincide.
        return [host_chance, max(host_chance + self._holds(guest_margin) - 1, 0.0)]


class FadingErrors:
    """Rayleigh fading with memory: a link on a peak will fall, and one in a fade will rise.

    Let M be the `antennas`, r the `memory` (the correlation of a report with the actual gain), and
    u a link's `mean_gain` over its report. The actual gain over the report is then a scaled
    non-central χ² variable, with the mean r + (1 − r)·u and the variance
    ((1 − r)²·u² + 2r(1 − r)·u) / M. Sankaran's approximation makes a power of it normal.
    """

    def __init__(self, mean_over_report: Floats, antennas: float, memory: float) -> None:
        kept = min(memory, 1 - 1e-9)
        new = (1 - kept) * mean_over_report
        self._mean = kept + new
        half_variance = (new**2 + 2 * kept * new) / antennas / self._mean**2 / 2
        self._power = power = 1 - 2 / 3 * self._mean * (new + 3 * kept) / (new + 2 * kept) ** 2
        skew = (power - 1) * (1 - 3 * power) * half_variance
        self._centre = 1 + power * half_variance * (power - 1 - (1 - power / 2) * skew)
        self._deviation = power * np.sqrt(2 * half_variance) * (1 + skew / 2)

    def _deviations(self, action: Any, ratio: Any) -> Any:
        """Where a ratio of the actual gain to the report lies, on the normal scale."""
        level = (ratio / self._mean[action]) ** self._power[action]
        return (level - self._centre[action]) / self._deviation[action]

    def chance(self, action: int, margin: float) -> float:
        return float(self.chances(action, margin))

    def chances(self, actions: Any, margins: Any) -> Any:
        deviations = self._deviations(actions, 1 / (margins * _ROUNDING))
        return np.interp(-deviations, _DEVIATIONS, _NORMAL_SHARES)

    def ratio_at(self, actions: Any, shares: Any) -> Any:
        deviations = np.interp(shares, _NORMAL_SHARES, _DEVIATIONS)
        level = np.maximum(self._centre[actions] + self._deviation[actions] * deviations, 0.0)
        return self._mean[actions] * level ** (1 / self._power[actions])

    def uplink_pair(
        self, host: int, guest: int, host_margin: float, guest_margin: float, guest_sinr: float
    ) -> list[float]:
        return [
            float(x) for x in pair_chances(self, host, guest, host_margin, guest_margin, guest_sinr)
        ]

    def log_likelihood(self, ratios: Floats) -> Floats:
        """For each link, the log density of the logarithm of its ratio."""
        level = (ratios / self._mean) ** self._power
        slope = self._power * level / self._deviation
        deviations = self._deviations(slice(None), ratios)
        return np.log(slope / math.sqrt(2 * math.pi)) - deviations**2 / 2  # type: ignore[no-any-return]


def pair_chances(errors: ErrorLaw, *arguments: Any) -> tuple[Any, Any]:
    """`ErrorLaw.uplink_pair` with the same arguments, which may be arrays.

    The host's chance is a mean over the guest's gains: all of them for the host itself, and for the
    guest those that are high enough for its own signal.
    """
    host, guest, host_margin, guest_margin, guest_sinr = (
        np.asarray(x)[..., None] for x in arguments
    )

    def host_decoded(best_share: Any) -> Any:
        interference = (
            guest_margin * guest_sinr * errors.ratio_at(guest, 1 - best_share * _QUANTILES)
        )
        return (best_share * errors.chances(host, host_margin / (interference + 1))).mean(-1)

    return host_decoded(1.0), host_decoded(errors.chances(guest, guest_margin))
