"""An allocation under a physics, device by device: what each one got, or why it got nothing."""

import math

import numpy as np

from nomagym.allocation import Allocation, Grant
from nomagym.engine.records import NONE
from nomagym.physics.problem import ClusterTTI
from nomagym.physics.verifying import GrantedClusters
from nomagym.tti import request_names
from nomagym.views.explanation import Line


def explain(problem: ClusterTTI, allocation: Allocation) -> list[Line]:
    """The grants of a feasible allocation in decoding order, and then the rejected devices.

    A rate is Shannon's, at the SINR that the physics gives.
    """
    tti, lines = problem.tti, []
    devices = {device.id: device for device in tti.devices}
    kinds = {d.id: (d.id, d.slice, "strong" if d.strong else "weak") for d in tti.devices}
    for (name, link, subcarrier, power_w), sinr in (
        GrantedClusters(problem, allocation).sinrs().items()
    ):
        rates = tti.bandwidth_hz * math.log2(1 + sinr), devices[name].rate_bps(link)
        lines.append(Line(*kinds[name], "admitted", link, subcarrier, power_w, *rates))
    lines.sort(key=lambda line: line.subcarrier or 0)
    reasons = _reasons(problem, list(map(Grant._make, allocation.grants)))
    rejected = [name for name in devices if name not in allocation.admitted]
    return lines + [Line(*kinds[name], "rejected", reason=reasons[name]) for name in rejected]


def _reasons(problem: ClusterTTI, grants: list[Grant]) -> dict[str, str]:
    """Why each device could not be added, with these grants left as they are."""
    table, names = problem.clusters, request_names(problem.tti)
    row_on = np.full(table.subcarriers, NONE)
    for row in problem.rows_of(grants):
        row_on[table.subcarrier[row]] = row
    spent_w = np.append(table.downlink_w, 0)[row_on]

    # The rows that have one member more than their sub-carrier has now.
    rows, places = (table.without == row_on[table.subcarrier, None]).nonzero()
    extra_w = table.downlink_w[rows] - spent_w[table.subcarrier[rows]]
    least_w = np.full(len(names), np.inf)
    np.minimum.at(least_w, table.members[rows, places], extra_w)

    reasons = {}
    for request, (name, _) in enumerate(names):
        needed_w = least_w[table.device == table.device[request]].sum()
        if not table.servable[request]:
            reasons[name] = "out of reach"
        elif needed_w == np.inf:
            reasons[name] = "no sub-carrier left"
        elif needed_w > table.budget_w - spent_w.sum():
            reasons[name] = "no power left"
        else:
            reasons[name] = "not chosen"
    return reasons
