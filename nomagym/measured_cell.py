"""`MeasuredCell`: a table of measured devices as the cell of a physics."""

from dataclasses import dataclass
from typing import Any

from nomagym.physics.equations import Physics, overrides
from nomagym.physics.problem import ClusterTTI, features_under
from nomagym.trace import Trace


@dataclass(frozen=True)
class MeasuredCell:
    """A source whose TTIs come from a trace, and whose physics draws their gains.

    A trace of one TTI is a site survey. If the gains are drawn, it can be trained on.
    """

    trace: Trace
    physics: Physics

    @property
    def features(self) -> frozenset[str]:
        return features_under(self.physics)

    @property
    def max_requests(self) -> int:
        return self.trace.max_requests

    def sample(self, seed: int) -> ClusterTTI:
        tti = self.trace.ttis[0] if self._is_a_survey() else self.trace.sample(seed)
        return ClusterTTI.drawn(tti, self.physics, seed)

    def held_out(self, part: range, count: int) -> list[ClusterTTI]:
        if not self._is_a_survey():
            count = min(count, len(self.trace.held_out_part(part)))
        return [self.sample(seed) for seed in part[:count]]

    def _is_a_survey(self) -> bool:
        draws_gains = self.physics.selective or overrides(self.physics, "gains")
        return draws_gains and len(self.trace.ttis) == 1


def under_its_physics(trace: Trace) -> Any:
    """A trace as a source: itself, unless its TTIs are flat and its cell has a physics."""
    if trace.cell.physics is None or trace.features:
        return trace
    return MeasuredCell(trace, trace.cell.physics)
