"""`ClusterTTI`: one scheduling problem under a physics."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from nomagym.allocation import Allocation, Grant, rounded
from nomagym.basics import checks, files
from nomagym.basics.arrays import Floats
from nomagym.basics.checks import InputError
from nomagym.kinds import CLUSTERS, OWN_POWERS
from nomagym.physics import asking, by_name, tabulating
from nomagym.physics.clusters import read_only
from nomagym.physics.equations import Physics, overrides
from nomagym.physics.fading import ProblemGenerator
from nomagym.physics.table import ClusterTable
from nomagym.tti import TTI, records_of, request_names
from nomagym.violation import Violation, ViolationError

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class ClusterTTI:
    """One scheduling problem under a `Physics`. Its answers are ordinary `Allocation` objects.

    Attributes:
        tti: the cell and its devices.
        physics: the equations.
        gains: each request's linear gain on each sub-carrier. Its rows are in the order of
            `tti.requests`. A gain of 0 means that the request cannot use that sub-carrier.

    Example:
        >>> problem = nomagym.Scenario.load("triples").sample(0)
        >>> row = problem.clusters.worth.argmax()
        >>> nomagym.verify(problem, problem.allocation([row]))
        []
    """

    tti: TTI
    physics: Physics
    gains: Floats

    def __post_init__(self) -> None:
        if not isinstance(self.tti, TTI):
            raise InputError(f"tti must be a TTI, not {checks.shown(self.tti)}")
        if not isinstance(self.physics, Physics):
            raise InputError(f"physics must be a nomagym.Physics, not {checks.shown(self.physics)}")
        Physics.__post_init__(self.physics)  # a subclass may have replaced those checks
        refuse_other_objectives(self.tti.utility, self.tti.energy_price)
        tabulating.require_few_enough(self.tti, self.physics.cluster_size)
        vars(self)["gains"] = _checked_gains(self.gains, self.tti)

    @classmethod
    def drawn(cls, tti: TTI, physics: Physics, seed: int) -> Self:
        """Internal: a `tti` with the gains that a `physics` draws for it from a `seed`."""
        by_name.require_its_code(physics)
        tabulating.require_few_enough(tti, physics.cluster_size)
        return cls(tti, physics, asking.gains(physics, tti, ProblemGenerator(seed)))

    @cached_property
    def clusters(self) -> ClusterTable:
        """The table of all feasible clusters. It is made when it is first used."""
        return tabulating.tabulate(self.tti, self.physics, self.gains)

    @property
    def features(self) -> frozenset[str]:
        """What makes it a problem of one kind or another."""
        return features_under(self.physics)

    def allocation(self, rows: Iterable[int]) -> Allocation:
        """Make an allocation. A device that lacks a link is left out, and its cluster shrinks.

        Args:
            rows: rows of `clusters`, at most one for each sub-carrier.

        Returns:
            The allocation, with the physics' powers. It is not checked: `verify` does that.
        """
        table, names = self.clusters, request_names(self.tti)
        rows = table.of_whole_devices([checks.integer("row", r, 0, len(table) - 1) for r in rows])
        grants = [
            Grant(*names[request], int(table.subcarrier[row]), power_w)
            for row in sorted(rows)
            for request, power_w in zip(
                table.members_of(row), table.power_w[row].tolist(), strict=False
            )
        ]
        granted = {grant.device for grant in grants}
        admitted = tuple(device.id for device in self.tti.devices if device.id in granted)
        return Allocation(rounded(math.fsum(table.worth[rows])), admitted, tuple(grants))

    def rows_of(self, grants: Iterable[Grant]) -> list[int]:
        """Internal: the rows of `clusters` that some `grants` form, whatever their powers are."""
        requests = {name: request for request, name in enumerate(request_names(self.tti))}
        by_subcarrier = defaultdict(list)
        for device, link, subcarrier, _ in grants:
            by_subcarrier[subcarrier].append(requests[device, link])
        rows = []
        for subcarrier, members in sorted(by_subcarrier.items()):
            row = self.clusters.find(subcarrier, members)
            if row is None:
                what = "holds a cluster that is not feasible"
                raise ViolationError(Violation(what, subcarrier=subcarrier))
            rows.append(row)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. A physics of your own is recorded by its name and its fields."""
        parts = {"tti": self.tti.to_dict(), "physics": by_name.form_of(self.physics)}
        return {"format": FORMAT, **parts, "gains": self.gains.tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], physics: Any = None) -> Self:
        """Read the JSON form.

        Args:
            data: what `to_dict` gave.
            physics: the class of its physics, if that is one of your own.
        """
        fields = checks.versioned("the problem", data, FORMAT)
        checks.record("the problem", fields, ["tti", "physics", "gains"], ())
        with files.naming("tti"):
            tti = TTI.from_dict(fields["tti"])
        stored = by_name.from_form(fields["physics"])
        return cls(tti, by_name.in_place_of(stored, physics) or stored, fields["gains"])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ClusterTTI):
            return NotImplemented
        same_cell = (self.tti, self.physics) == (other.tti, other.physics)
        return same_cell and np.array_equal(self.gains, other.gains)

    def __hash__(self) -> int:
        return hash(self.tti)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the table, which is large and quick to make again."""
        return type(self), (self.tti, self.physics, self.gains)

    def __repr__(self) -> str:
        sizes = f"{len(self.tti.devices)} devices on {self.tti.subcarriers} sub-carriers"
        return f"<ClusterTTI of {sizes}, under {self.physics!r}>"


def flat(problem: TTI | ClusterTTI) -> TTI:
    """The cell and the devices of a problem, with or without a physics."""
    return problem.tti if isinstance(problem, ClusterTTI) else problem


def features_under(physics: Physics) -> frozenset[str]:
    """The features of any problem with this physics."""
    if overrides(physics, "powers", "worth"):
        return CLUSTERS.features | {OWN_POWERS}
    return CLUSTERS.features


def refuse_other_objectives(utility: str | None, energy_price: float = 0.0) -> None:
    """Under a physics, the objective is its clusters' worth."""
    for field, value in (("utility", utility), ("energy_price", energy_price)):
        if value:
            raise InputError(f"{field} does not work with a physics; override its worth instead")


def _checked_gains(given: Any, tti: TTI) -> Floats:
    shape = len(records_of(tti)), tti.subcarriers
    try:
        gains = np.array(given, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"gains must be numbers, not {checks.shown(given)}") from None
    if gains.size == 0 == shape[0]:
        gains = np.zeros(shape)
    if gains.shape != shape:
        raise InputError(
            f"gains must have the shape {shape}, for requests and sub-carriers, not {gains.shape}"
        )
    if not (np.isfinite(gains) & (gains >= 0)).all():
        raise InputError("gains must be finite and 0 or more; they are linear, and not in dB")
    gains.flags.writeable = False
    return read_only(gains)
