"""A scheduler's answer for a whole timeline."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from nomagym.allocation import Allocation, read_claims, rounded, with_proof
from nomagym.basics import checks, files

FORMAT = 1


@dataclass(frozen=True)
class Schedule:
    """An allocation for each TTI. `nomagym.verify` tells whether it is feasible.

    `hindsight` also sets `proven` and `bound`, an upper limit on the optimum.
    `extra` keeps any other keys of the JSON form.
    """

    objective: float
    allocations: tuple[Allocation, ...]
    proven: bool | None = None
    bound: float | None = None
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "allocations", tuple(self.allocations))

    @classmethod
    def of(cls, allocations: Iterable[Allocation]) -> Self:
        """The schedule of these allocations, with the sum of their objectives."""
        parts = tuple(allocations)
        return cls(rounded(math.fsum(part.objective for part in parts)), parts)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        allocations = [allocation.to_dict() for allocation in self.allocations]
        data = {"format": FORMAT, "objective": float(self.objective), "allocations": allocations}
        return with_proof(data, self.proven, self.bound, self.extra)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read the JSON form. Only types are checked here; feasibility is `verify`'s job."""
        rest = checks.versioned("schedule", data, FORMAT)
        checks.record("schedule", rest, ["objective", "allocations"])
        objective, proven, bound = read_claims(rest)
        allocations = []
        for index, part in enumerate(checks.listed("allocations", rest.pop("allocations"))):
            with files.naming(f"allocations[{index}]"):
                allocations.append(Allocation.from_dict(part))
        return cls(objective, tuple(allocations), proven, bound, rest)
