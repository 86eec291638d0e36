"""Short packets need a higher SINR than Shannon's formula says. Only the targets change."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

import agents
import nomagym


@dataclass(frozen=True)
class ShortPackets(nomagym.Physics):
    symbols: int = 200  # the length of a packet
    error: float = 1e-5  # the chance that it is lost

    def targets(self, tti):
        """The normal approximation: R/W = log2(1 + γ) − sqrt(V / symbols) · Q⁻¹(error) / ln 2."""
        shannon = super().targets(tti)
        penalty = NormalDist().inv_cdf(1 - self.error) / np.sqrt(self.symbols)
        target = shannon
        for _ in range(30):  # the dispersion V depends on γ itself
            dispersion = 1 - (1 + target) ** -2.0
            target = (1 + shannon) * np.exp(penalty * np.sqrt(dispersion)) - 1
        return target


if __name__ == "__main__":
    print(agents.compare(["priced", "greedy"], "residual", physics=ShortPackets, ttis=3))
