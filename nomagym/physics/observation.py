"""The observation of `NomaCluster-v0`. It comes from the table alone, so it suits any physics."""

import math
from collections.abc import Sequence

import numpy as np

from nomagym.basics.arrays import Floats32, Integers, Observation
from nomagym.engine.columns import (
    CLUSTER_CELL_COLUMNS,
    CLUSTER_REQUEST_COLUMNS,
    IN_CLUSTER_CELL as IN_CELL,
    IN_CLUSTER_ROW as IN_ROW,
    SUBCARRIER_SCALE,
)
from nomagym.engine.compiling import inlined, kernel, with_fixed_types
from nomagym.engine.observing.scales import squash
from nomagym.engine.records import NONE
from nomagym.physics.game import Game
from nomagym.physics.outlook import (
    OPENING_ROUNDS,
    ROUNDS,
    Outlook,
    Position,
    Prospect,
    Table,
    outlook_at,
)
from nomagym.physics.table import ClusterTable

WORTH_SCALE = 2.0  # the worth of a sub-carrier that is shown as one half


def compiled_form(table: ClusterTable) -> Table:
    """What the observation needs of a table. Make it once for each problem."""
    singles = table.size == 1
    requests, count = table.members[singles, 0], len(table.other)
    totals = np.bincount(requests, table.worth[singles], count)
    solo = totals / np.maximum(np.bincount(requests, minlength=count), 1)
    is_downlink = (table.downlink_w > 0)[:, None]
    compiled = Table(
        table.members,
        table.worth / table.unit,
        table.downlink_w / table.budget_w,
        table.power_w * is_downlink / table.budget_w,
        table.starts,
        table.other,
        table.uplink,
        solo / table.unit,
        table.twin,
        np.zeros(count + 1),
    )
    start = Position(0, NONE, 1.0, np.full(count, NONE, np.int64), np.zeros(table.subcarriers))
    _open(compiled, start, OPENING_ROUNDS)
    return compiled


@kernel
def _set_opening_prices(table: Table, start: Position, rounds: int) -> None:
    outlook = outlook_at(table, start, rounds)
    for request, own in enumerate(outlook.requests):
        table.opening_prices[request] = own.price
    table.opening_prices[-1] = outlook.power_price


def observe(games: Sequence[Game], tables: Sequence[Table], rows: int) -> Observation:
    """A batch of observations with so many rows. `tables` are the games' own, in compiled form."""
    requests = np.zeros((len(games), rows, len(CLUSTER_REQUEST_COLUMNS)), np.float32)
    cells = np.zeros((len(games), len(CLUSTER_CELL_COLUMNS)), np.float32)
    masks = np.zeros((len(games), rows + 1), np.int8)
    masks[:, -1] = 1  # moving on is always legal
    for n, (game, table) in enumerate(zip(games, tables, strict=True)):
        if not game.done:
            legal = np.array([list(game.legal), list(game.legal.values())], np.int64)
            masks[n, legal[0]] = 1
            left = game.left_w / game.table.budget_w
            unpaid = game.unpaid / game.table.unit
            position = Position(game.subcarrier, game.row, left, game.granted_on, unpaid)
            _write(table, position, legal, requests[n], cells[n])
    return {"action_mask": masks, "cell": cells, "requests": requests}


@inlined
def _write_later(own: Prospect, even_power: float, row: Floats32) -> None:
    """What a request could get on later sub-carriers."""
    row[IN_ROW.places] = squash(own.places, 3.0)
    row[IN_ROW.full_places] = squash(own.full_places, 2.0)
    row[IN_ROW.later_gap] = squash(own.later_gap, 0.5)
    row[IN_ROW.later_net_gap] = squash(own.later_net_gap, 0.5)
    row[IN_ROW.later_power] = squash(min(own.later_power / even_power, 1e9), 0.3)
    row[IN_ROW.demand] = squash(own.demand, 0.7)
    row[IN_ROW.price] = squash(own.price, 0.5)


@inlined
def _write_other_link(other: Floats32, row: Floats32) -> None:
    """The same for the device's other link, from the row of that link."""
    row[IN_ROW.other_places] = other[IN_ROW.places]
    row[IN_ROW.other_full_places] = other[IN_ROW.full_places]
    row[IN_ROW.other_later_gap] = other[IN_ROW.later_gap]
    row[IN_ROW.other_later_net_gap] = other[IN_ROW.later_net_gap]
    row[IN_ROW.other_later_power] = other[IN_ROW.later_power]
    row[IN_ROW.other_demand] = other[IN_ROW.demand]
    row[IN_ROW.other_price] = other[IN_ROW.price]


@inlined
def _write_here(
    table: Table,
    at: Position,
    outlook: Outlook,
    request: int,
    made: int,
    even_power: float,
    row: Floats32,
) -> None:
    """What a legal request would do on this sub-carrier, where it would make the row `made`."""
    own = outlook.requests[request]
    worth_before = 0.0 if at.row == NONE else table.worth[at.row]
    power_before = 0.0 if at.row == NONE else table.power[at.row]
    row[IN_ROW.legal] = 1.0
    row[IN_ROW.worth_here] = squash(table.worth[made] - worth_before, 1.0)
    row[IN_ROW.power_here] = squash((table.power[made] - power_before) / even_power, 1.0)
    row[IN_ROW.best_here] = squash(own.best_here, 2.0)
    row[IN_ROW.gap] = squash(own.best_here - outlook.best_here, 0.5)
    row[IN_ROW.net_gap] = squash(own.net_here - outlook.net_here, 0.3)
    row[IN_ROW.best_power] = squash((table.power[own.net_row] - power_before) / even_power, 2.0)
    size, started = 0, 0
    for member in table.members[own.net_row]:
        if member != NONE:
            size += 1
            started += outlook.requests[member].started and member != request
    row[IN_ROW.best_size] = size / table.members.shape[1]
    row[IN_ROW.started_partners] = squash(started, 1.0)
    row[IN_ROW.completions] = squash(own.completions, 5.0)
    row[IN_ROW.chance] = min(own.chance, 1.0)
    row[IN_ROW.log_chance] = squash(math.log(own.chance + 1e-30), 3.0)


@inlined
def _write_cell(table: Table, at: Position, outlook: Outlook, power: float, cell: Floats32) -> None:
    """`power` is the share of the budget that is left."""
    subcarriers, size = len(table.twin), table.members.shape[1]
    left = subcarriers - at.subcarrier
    cell[IN_CELL.subcarriers_left] = squash(left, SUBCARRIER_SCALE)
    cell[IN_CELL.subcarrier_share] = left / subcarriers
    cell[IN_CELL.power_share] = power
    cell[IN_CELL.power_pace] = squash(power, left / subcarriers)
    cell[IN_CELL.cluster_size] = squash(size - 1, 1.0)
    uplinks, downlinks, of_slice_a, started, occupants = 0, 0, 0, 0, 0
    for request, own in enumerate(outlook.requests):
        uplinks += own.viable & table.uplink[request]
        downlinks += own.viable & (not table.uplink[request])
        of_slice_a += own.viable & (table.other[request] != NONE)
        started += own.started
        occupants += at.granted_on[request] == at.subcarrier
    if at.row != NONE:
        cell[IN_CELL.occupied] = occupants / size
        cell[IN_CELL.occupant_uplink] = table.uplink[table.members[at.row, 0]]
        cell[IN_CELL.occupant_power] = squash(table.power[at.row] * left / at.left, 2.0)
    cell[IN_CELL.uplink_load] = squash(uplinks, left * size)
    cell[IN_CELL.downlink_load] = squash(downlinks, left * size)
    cell[IN_CELL.a_load] = squash(of_slice_a, left * size)
    cell[IN_CELL.started_load] = squash(started, 0.5 * left)
    cell[IN_CELL.best_here] = squash(outlook.best_here, 2.0)
    cell[IN_CELL.best_net_here] = squash(outlook.net_here, 1.0)
    cell[IN_CELL.stay_chance] = max(outlook.stay_chance, 0.0)
    cell[IN_CELL.best_later] = squash(outlook.best_later / left, 2.0)
    cell[IN_CELL.expected_worth] = squash(outlook.expected_worth / left, WORTH_SCALE)
    cell[IN_CELL.expected_power] = squash(outlook.expected_power, power + 1e-30)
    cell[IN_CELL.power_price] = squash(outlook.power_price * power / left, 0.2)
    cell[IN_CELL.ceiling] = squash(outlook.ceiling / left, WORTH_SCALE)


@kernel
def _write_observation(
    table: Table, at: Position, legal: Integers, rows: Floats32, cell: Floats32
) -> None:
    """`legal` has the legal requests, and below each the row that it would make."""
    outlook = outlook_at(table, at, ROUNDS)
    power = max(at.left - (0.0 if at.row == NONE else table.power[at.row]), 0.0)
    even_power = power / (len(table.twin) - at.subcarrier) + 1e-30  # for each sub-carrier left
    for request, own in enumerate(outlook.requests):
        if own.is_open:
            row = rows[request]
            row[IN_ROW.waiting] = 1.0
            row[IN_ROW.uplink] = table.uplink[request]
            row[IN_ROW.two_links] = table.other[request] != NONE
            row[IN_ROW.weight] = squash(table.solo[request], 1.0)
            row[IN_ROW.viable] = own.viable
            row[IN_ROW.started] = own.started
            _write_later(own, even_power, row)
    for request, other in enumerate(table.other):
        if other != NONE and outlook.requests[request].is_open:
            _write_other_link(rows[other], rows[request])
    for index in range(legal.shape[1]):
        request = legal[0, index]
        _write_here(table, at, outlook, request, legal[1, index], even_power, rows[request])
    _write_cell(table, at, outlook, power, cell)


_write = with_fixed_types(_write_observation)
_open = with_fixed_types(_set_opening_prices)
