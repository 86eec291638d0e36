"""The part of `verify` that goes back to a physics' own equations. It never reads the table."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from nomagym.allocation import Allocation, Grant
from nomagym.basics.arrays import Floats
from nomagym.physics import asking
from nomagym.physics.clusters import Clusters
from nomagym.physics.equations import overrides
from nomagym.physics.problem import ClusterTTI
from nomagym.physics.tabulating import Requests
from nomagym.tti import request_names
from nomagym.violation import Violation

_SINR_TOLERANCE = 1e-9
_POWER_TOLERANCE = 1e-7  # a search for powers does not give the same last digits in every batch


class GrantedClusters:
    """The clusters of an allocation whose grants are well formed."""

    def __init__(self, problem: ClusterTTI, allocation: Allocation) -> None:
        self._physics = problem.physics
        self._requests = Requests(problem.tti, problem.physics, problem.gains)
        self._request_of = {name: index for index, name in enumerate(request_names(problem.tti))}
        self._grants_on: dict[int, list[Grant]] = defaultdict(list)
        for grant in sorted(map(Grant._make, allocation.grants), key=self._decoding_order):
            self._grants_on[grant.subcarrier].append(grant)

    def misplaced(self) -> Iterator[Violation]:
        """What keeps the grants from being clusters. If anything does, ask nothing further."""
        for subcarrier, grants in self._grants_on.items():
            if len({grant.link for grant in grants}) > 1:
                yield Violation("carries both links (9)", subcarrier=subcarrier)
            if len(grants) > self._physics.cluster_size:
                what = (
                    f"holds {len(grants)} devices, and cluster_size is {self._physics.cluster_size}"
                )
                yield Violation(what, subcarrier=subcarrier)
            for device, link, _, _ in grants:
                if self._requests.gain[self._request_of[device, link], subcarrier] == 0:
                    yield Violation(f"has a gain of 0 where its {link} is granted", device)

    def broken_links(self) -> Iterator[Violation]:
        """The grants that miss their targets, or that lack the powers which the physics fixes."""
        for grants, cluster, power_w in self._each():
            sinrs = asking.sinr(self._physics, cluster, power_w)
            for grant, sinr, target in zip(grants, sinrs[0], cluster.target[0], strict=True):
                if not sinr >= target * (1 - _SINR_TOLERANCE):
                    what = f"has the SINR {sinr:.10g} on its {grant.link}, and needs {target:.10g}"
                    yield Violation(what, grant.device)
            # The optimum is one at these powers, so no answer may gain by others.
            if overrides(self._physics, "powers", "worth"):
                fixed_w = asking.powers(self._physics, cluster)
                if not np.allclose(power_w, fixed_w, rtol=_POWER_TOLERANCE, atol=0):
                    what = f"has the powers {power_w[0]} W, and the physics fixes {fixed_w[0]} W"
                    yield Violation(what, subcarrier=grants[0].subcarrier)

    def worths(self) -> list[float]:
        """What each cluster adds to the objective."""
        return [asking.worth(self._physics, cluster, w).item() for _, cluster, w in self._each()]

    def sinrs(self) -> dict[Grant, float]:
        """The SINR of each grant."""
        found: dict[Grant, float] = {}
        for grants, cluster, power_w in self._each():
            sinrs = asking.sinr(self._physics, cluster, power_w)[0].tolist()
            found.update(zip(grants, sinrs, strict=True))
        return found

    def _each(self) -> Iterator[tuple[list[Grant], Clusters, Floats]]:
        for subcarrier, grants in self._grants_on.items():
            members = np.array([[self._request_of[g.device, g.link] for g in grants]])
            power_w = np.array([[grant.power_w for grant in grants]], np.float64)
            yield grants, self._requests.clusters(members, np.array([subcarrier])), power_w

    def _decoding_order(self, grant: Grant) -> tuple[float, int]:
        request = self._request_of[grant.device, grant.link]
        return self._requests.key[request, grant.subcarrier], request
