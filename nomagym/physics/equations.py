"""`Physics`: the equations of a cell. Its default methods are the usual model of NOMA."""

import math
from dataclasses import dataclass

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import Floats
from nomagym.physics import fading
from nomagym.physics.clusters import Clusters
from nomagym.physics.least_powers import least_powers
from nomagym.tti import TTI, records_of

MAX_CLUSTER_SIZE = 16


@dataclass(frozen=True)
class Physics:
    """Who can share a sub-carrier, at what powers, and what that is worth.

    A subclass is a frozen dataclass too. It may add fields, and override any of the six methods.
    Masks, powers, baselines and the proven optimum then follow from its equations.

    Attributes:
        cluster_size: the most devices on a sub-carrier (2). Any devices may share.
        residual: ε, the share of a cancelled signal's received power that remains as interference
            (0). Papers use 0.001 to 0.1.
        selective: whether each request's gain is multiplied, on each sub-carrier, by its own
            exponential draw with mean 1 (false).

    Example:
        >>> physics = nomagym.Physics(cluster_size=3, residual=0.01)
        >>> cell = nomagym.Scenario(devices=(2, 2, 2), uplink_rate_kbps=6, physics=physics)
        >>> baselines.solve(cell.sample(0), "optimal").proven
        True
    """

    cluster_size: int = 2
    residual: float = 0.0
    selective: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            cluster_size=checks.integer("cluster_size", self.cluster_size, 1, MAX_CLUSTER_SIZE),
            residual=checks.number("residual", self.residual, 0, 1),
            selective=checks.flag("selective", self.selective),
        )

    def gains(self, tti: TTI, rng: np.random.Generator) -> Floats:
        """Each request's linear gain on each sub-carrier. A gain of 0 keeps it off that one.

        Args:
            tti: the cell and its devices, with the gains that they have on average.
            rng: a generator that follows from the problem's seed.

        Returns:
            An array of shape (requests, sub-carriers).
        """
        gains = np.outer(records_of(tti)["gain"], np.ones(tti.subcarriers))
        if self.selective:
            gains *= fading.exponentials(tti, rng)
        return gains

    def targets(self, tti: TTI) -> Floats:
        """Each request's SINR target, of 0 or more. By default γ = 2^(R/W) − 1.

        Args:
            tti: the cell and its devices.
        """
        bits = np.minimum(records_of(tti)["rate_bps"] / tti.bandwidth_hz, 500)  # no overflow
        return np.expm1(bits * math.log(2))

    def order(self, tti: TTI, gains: Floats) -> Floats:
        """A key for each request and sub-carrier. The lowest is decoded first.

        By default that is the highest gain on the uplink, and the lowest on the downlink.

        Args:
            tti: the cell and its devices.
            gains: those of the problem, of shape (requests, sub-carriers).
        """
        is_uplink = records_of(tti)["uplink"][:, None]
        return np.where(is_uplink, -gains, gains)

    def sinr(self, clusters: Clusters, power_w: Floats) -> Floats:
        """Each member's SINR. It hears all of each later member, and ε of each earlier one.

        Args:
            clusters: n clusters of k members.
            power_w: the watts that each member is sent with, of shape (n, k).
        """
        size = power_w.shape[1]
        later = np.tri(size, k=-1)  # later[j, i] is 1 if member j is decoded after member i
        heard = later + self.residual * later.T
        if clusters.uplink:
            received_w = power_w * clusters.gain
            return received_w / (clusters.noise_w + received_w @ heard)
        return power_w / (clusters.noise_w / clusters.gain + power_w @ heard)

    def powers(self, clusters: Clusters) -> Floats:
        """Each member's watts, or NaN. By default the least at which `sinr` meets every target.

        Args:
            clusters: n clusters of k members.
        """
        if overrides(self, "sinr"):
            return least_powers(self, clusters)
        if clusters.uplink:  # solve for the powers that are received
            noise_w = np.full(clusters.gain.shape, clusters.noise_w)
            return _solved(clusters.target, noise_w, self.residual) / clusters.gain
        return _solved(clusters.target, clusters.noise_w / clusters.gain, self.residual)

    def worth(self, clusters: Clusters, power_w: Floats) -> Floats:
        """What each cluster adds to the objective. By default the sum of its members' weights.

        Args:
            clusters: n feasible clusters of k members.
            power_w: their `powers`.
        """
        return clusters.weight @ np.ones(power_w.shape[1])


def overrides(physics: Physics, *methods: str) -> bool:
    """Whether a physics has its own version of any of these methods."""
    return any(getattr(type(physics), name) is not getattr(Physics, name) for name in methods)


def _solved(target: Floats, noise: Floats, residual: float) -> Floats:
    """The solution of x = γ · (noise + the later members' x + ε · the earlier members' x).

    With T for the sum of all x, the earlier members have T less x and the later ones. So from the
    last member back, each x is a fixed part plus a multiple of T, and their sum gives T.
    """
    factor = target / (1 + residual * target)
    fixed, of_total = np.empty_like(noise), np.empty_like(noise)
    later_fixed, later_of_total = np.zeros((2, len(noise)))
    for i in reversed(range(noise.shape[1])):
        fixed[:, i] = factor[:, i] * (noise[:, i] + (1 - residual) * later_fixed)
        of_total[:, i] = factor[:, i] * (residual + (1 - residual) * later_of_total)
        later_fixed += fixed[:, i]
        later_of_total += of_total[:, i]
    total = np.where(later_of_total < 1, later_fixed / (1 - later_of_total), np.nan)
    return fixed + of_total * total[:, None]
