"""The observation of `NomaEnergy-v0`: a row for each device, and the cell's columns.

It starts from the packets' and the backlog's columns, which `traffic_observation.py` computes, and
adds what power costs and how easily each link pairs. None depends on an actual gain.
"""

import math

from nomagym.basics.arrays import Floats32
from nomagym.engine.columns import (
    IN_BACKLOG,
    IN_DEVICE,
    IN_ENERGY_CELL,
    PACKET_COLUMNS,
    SUBCARRIER_SCALE,
)
from nomagym.engine.compiling import inlined
from nomagym.engine.observing.scales import squash, squash_db
from nomagym.engine.records import (
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    Cell,
    Packets,
    Queue,
    RequestRecord,
    Requests,
)
from nomagym.engine.rules import opposite

_PACKET_SIZE = len(PACKET_COLUMNS)


@inlined
def _pairing_factor(request: RequestRecord) -> float:
    """Its factor at no margin. A pair adds the product of two factors to its host's power."""
    return float(request.least_w if request.strong else request.sinr)


@inlined
def _write_group(cell: Cell, requests: Requests, queue: Queue, group: int, rows: Floats32) -> None:
    """For each request of a group: what its power costs, and how easily it pairs."""
    first, end = cell.starts[opposite(group)], cell.starts[opposite(group) + 1]
    up, at = group < DOWNLINK_HOSTS, IN_DEVICE
    least_factor = math.inf
    for place in range(first, end):
        least_factor = min(least_factor, _pairing_factor(requests[queue[place].action]))
    usual_w = cell.device_power_w if up else cell.bs_power_w / cell.subcarriers
    for place in range(cell.starts[group], cell.starts[group + 1]):
        request = requests[queue[place].action]
        row, partners = rows[request.device], queue[place].reach - first
        cost = cell.energy_price * request.least_w / max(request.weight, 1e-300)
        added_w = min(least_factor * _pairing_factor(request), 1e30 * usual_w)
        row[at.uplink_cost if up else at.downlink_cost] = squash_db(min(100 * cost, 1e30), 10.0)
        row[at.uplink_partners if up else at.downlink_partners] = squash(
            partners, cell.subcarriers / 4
        )
        row[at.uplink_pair_power if up else at.downlink_pair_power] = squash_db(
            added_w / usual_w, 10.0
        )


@inlined
def observe(
    cell: Cell, requests: Requests, queue: Queue, packets: Packets, rows: Floats32, out: Floats32
) -> None:
    """Write the observation's `devices` into `rows` and its `cell` into `out`; both are zero."""
    if cell.done:
        return
    for index in range(cell.packets):
        request = requests[packets[index].action]
        if request.uplink or request.other == NONE:
            for column in range(_PACKET_SIZE):
                rows[request.device, column] = packets[index].columns[column]
            rows[request.device, IN_DEVICE.strong] = request.strong
    for group in range(GROUPS):
        _write_group(cell, requests, queue, group, rows)
    for column in range(IN_BACKLOG.fading_depth + 1):
        out[column] = cell.backlog[column]
    even_w, at = cell.bs_power_w / cell.subcarriers, IN_ENERGY_CELL
    out[at.subcarriers] = squash(cell.subcarriers, SUBCARRIER_SCALE)
    out[at.report_error] = squash(cell.error_db, 3.0)
    out[at.energy_price] = squash(min(cell.energy_price * even_w / cell.top_weight, 1e30), 0.2)
    out[at.power_ratio] = squash_db(cell.device_power_w / even_w, 10.0)
