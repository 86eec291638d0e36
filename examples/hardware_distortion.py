"""A physics of your own: the hardware adds an error that grows with the signal.

Give it to any command as `--physics examples/hardware_distortion.py:Impaired`.
"""

from dataclasses import dataclass

import agents
import nomagym


@dataclass(frozen=True)
class Impaired(nomagym.Physics):
    distortion: float = 0.01  # the hardware's error, relative to the signal

    def sinr(self, clusters, power_w):
        return 1 / (1 / super().sinr(clusters, power_w) + self.distortion)


if __name__ == "__main__":
    print(agents.compare(["priced", "greedy", "as-bep"], "triples", physics=Impaired, ttis=3))
