"""The paper's own model as a `Physics`. Its optimum is that of `optimal` on the plain TTI."""

import numpy as np

import baselines
import nomagym


class Paper(nomagym.Physics):
    def order(self, tti, gains):
        """The strong device is decoded first on the uplink, and the weak one on the downlink."""
        is_last = [device.strong != (link == "uplink") for device, link in tti.requests]
        return np.outer(is_last, np.ones(tti.subcarriers))

    def sinr(self, clusters, power_w):
        """A pair must have one strong device and one weak one. Otherwise nothing gets through."""
        sinr = super().sinr(clusters, power_w)
        if power_w.shape[1] == 2:
            sinr[clusters.strong[:, 0] == clusters.strong[:, 1]] = 0
        return sinr


if __name__ == "__main__":
    for name in ("paper", "tight"):
        cell = nomagym.Scenario.load(name)
        by_engine = baselines.solve(cell.sample(0), "optimal")
        by_table = baselines.solve(cell.replace(physics=Paper).sample(0), "optimal")
        print(f"{name}: {by_engine.objective} by the engine, {by_table.objective} by the table")
