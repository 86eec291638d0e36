"""A weighted sum rate at fixed powers, with no least rate."""

import numpy as np

import agents
import nomagym


class SumRate(nomagym.Physics):
    def targets(self, tti):
        return np.zeros(len(tti.requests))

    def powers(self, clusters):
        """Uplinks send at full power. Downlinks share one sub-carrier's part of the budget."""
        if clusters.uplink:
            return np.full(clusters.gain.shape, clusters.tti.device_power_w)
        shares = clusters.gain**-0.5  # the weaker get more
        each_w = clusters.tti.bs_power_w / clusters.tti.subcarriers
        return each_w * shares / shares.sum(axis=1, keepdims=True)

    def worth(self, clusters, power_w):
        """In weighted bits per second and hertz."""
        return (clusters.weight * np.log2(1 + self.sinr(clusters, power_w))).sum(axis=1)


if __name__ == "__main__":
    print(agents.compare(["priced", "greedy", "oma-optimal"], "selective", physics=SumRate, ttis=3))
