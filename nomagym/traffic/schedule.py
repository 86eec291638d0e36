"""`Schedule`, a scheduler's answer for a whole timeline: an allocation for each TTI."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from nomagym.allocation import Allocation, read_claims, rounded, use_plain_proof, with_proof
from nomagym.basics import checks, files

FORMAT = 2  # adds `delivered`; a schedule without it is written as format 1


@dataclass(frozen=True)
class Schedule:
    """A scheduler's answer for a timeline. `nomagym.verify` tells whether it is feasible.

    Attributes:
        objective: the weight delivered, less any price on energy times all the power sent.
        allocations: an `Allocation` for each TTI, with the powers as they were sent.
        proven: from `hindsight`, whether this is proven to be the optimum. By default `None`.
        bound: from `hindsight`, an upper limit on the optimum. By default `None`.
        extra: any other keys of the JSON form. By default there are none.
        delivered: under stale reports, for each TTI the ids that got through. By default `None`:
            all that were admitted did.
    """

    objective: float
    allocations: tuple[Allocation, ...]
    proven: bool | None = None
    bound: float | None = None
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)
    delivered: tuple[tuple[str, ...], ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "allocations", tuple(self.allocations))
        use_plain_proof(self)
        if self.delivered is not None:
            object.__setattr__(self, "delivered", tuple(map(tuple, self.delivered)))

    @property
    def through(self) -> tuple[tuple[str, ...], ...]:
        """For each TTI, the devices that got through: with fresh reports, all those admitted."""
        if self.delivered is None:
            return tuple(allocation.admitted for allocation in self.allocations)
        return self.delivered

    @classmethod
    def of(cls, allocations: Iterable[Allocation]) -> Self:
        """Internal: the schedule of these `allocations`, with the sum of their objectives."""
        parts = tuple(allocations)
        return cls(rounded(math.fsum(part.objective for part in parts)), parts)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        allocations = [allocation.to_dict() for allocation in self.allocations]
        data = {"format": 1, "objective": float(self.objective), "allocations": allocations}
        if self.delivered is not None:
            data |= {"format": FORMAT, "delivered": [list(names) for names in self.delivered]}
        return with_proof(data, self.proven, self.bound, self.extra)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read `data` that `to_dict` gave. To check that it is feasible, use `verify`."""
        rest = checks.versioned("schedule", data, FORMAT)
        checks.record("schedule", rest, ["objective", "allocations"])
        objective, proven, bound = read_claims(rest)
        allocations = []
        for index, part in enumerate(checks.listed("allocations", rest.pop("allocations"))):
            with files.naming(f"allocations[{index}]"):
                allocations.append(Allocation.from_dict(part))
        delivered = None
        if data["format"] > 1 and "delivered" in rest:  # in format 1 it would be a user's own key
            delivered = tuple(
                tuple(
                    checks.text(f"delivered[{t}]", i) for i in checks.listed(f"delivered[{t}]", ids)
                )
                for t, ids in enumerate(checks.listed("delivered", rest.pop("delivered")))
            )
        return cls(objective, tuple(allocations), proven, bound, rest, delivered)
