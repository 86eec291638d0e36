"""The observation and the action mask of one episode, in time linear in its requests."""

import math

import numpy as np

from nomagym.engine.columns import CELL_COLUMNS, REQUEST_COLUMNS, SUBCARRIER_SCALE
from nomagym.engine.compiling import inner
from nomagym.engine.fixed_columns import squash
from nomagym.engine.layout import (
    DOWNLINK_HOSTS,
    FIXED_COLUMNS,
    GROUPS,
    NONE,
    ONE_OF_A,
    ONE_STARTED,
    TALLY_BITS,
    Floats32,
    Integers,
    Mask,
    Record,
    Records,
)
from nomagym.engine.rules import available, candidates, cost_here_w

_WAITING = REQUEST_COLUMNS.index("waiting")
_PARTNERS = REQUEST_COLUMNS.index("partners")
_OTHER_PARTNERS = REQUEST_COLUMNS.index("other_partners")
_SURPLUS = REQUEST_COLUMNS.index("surplus")
_OCCUPIED = CELL_COLUMNS.index("occupied")
_LOADS = CELL_COLUMNS.index("load_uplink_hosts")
_PAIRS = CELL_COLUMNS.index("uplink_pairs")

_FIELD = ONE_OF_A - 1

# `squash` of small counts, looked up because division is slow. Larger counts are clipped.
_MOST = 2047
_COUNTS = np.arange(-_MOST, _MOST + 1, dtype=np.float32)
_BY_THREE, _BY_ONE = _COUNTS / (abs(_COUNTS) + 3), _COUNTS / (abs(_COUNTS) + 1)


@inner
def _looked_up(table: Floats32, count: int) -> np.float32:
    value: np.float32 = table[max(min(count, _MOST), -_MOST) + _MOST]
    return value


@inner
def _span(first: int, end: int) -> range:
    """An unsigned range, whose indices Numba need not check for being negative."""
    return range(np.uintp(first), np.uintp(end))


@inner
def _untally(tally: int) -> tuple[int, int, int]:
    return tally & _FIELD, (tally >> TALLY_BITS) & _FIELD, (tally >> 2 * TALLY_BITS) & _FIELD


@inner
def _count(cell: Record, queue: Records, tallies: Integers, waiting: Integers) -> float:
    """List the waiting requests, and tally the viable ones down the queue.

    `waiting[:GROUPS]` gets the end of each group's part of the list, which follows it.
    Return the power that started devices still need.
    """
    tally, end, owed_w, left_w = 0, GROUPS, 0.0, cell.power_left_w
    for group in range(GROUPS):
        for place in _span(cell.starts[group], cell.starts[group + 1]):
            entry = queue[place]
            # As a product, this would compile to a branch that is often mispredicted.
            counted = min(entry.tally, np.int64(entry.needed_w <= left_w) << 62)
            if group >= DOWNLINK_HOSTS:
                owed_w += entry.cost_w * (counted >= ONE_STARTED)
            tallies[place] = tally
            tally += counted
            waiting[np.uintp(end)] = place
            end += (entry.subcarrier == NONE) & (entry.cost_w <= left_w)
        waiting[group] = end
    tallies[cell.starts[GROUPS]] = tally
    return owed_w


@inner
def _describe_group(
    cell: Record, queue: Records, group: int, tallies: Integers, waiting: Integers, rows: Floats32
) -> tuple[int, int, int]:
    """Write a group's rows. Return the most pairs that its link's requests can form, by kind."""
    left = cell.subcarriers - cell.subcarrier
    pace_w = cell.power_left_w / left + 1e-30
    own_base, opposite_base = tallies[cell.starts[group]], tallies[cell.starts[group ^ 1]]
    pairs, a_pairs, started_pairs = _untally(tallies[cell.starts[group + 1]] - own_base)
    half_left, left_w = np.float32(0.5 * left), cell.power_left_w
    for k in _span(waiting[group - 1] if group else GROUPS, waiting[group]):
        place = np.uintp(waiting[k])
        entry = queue[place]
        row = rows[entry.action]
        partners, a_partners, started_partners = _untally(tallies[entry.reach] - opposite_base)
        rivals, a_rivals, started_rivals = _untally(tallies[place] - own_base)
        # König's theorem: the requests ahead of this one and its partners touch every pair.
        pairs = min(pairs, rivals + partners)
        a_pairs = min(a_pairs, a_rivals + a_partners)
        started_pairs = min(started_pairs, started_rivals + started_partners)
        a, b, c, d, e, f, g, h = entry.fixed  # all loads before any store: one vector move
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = a, b, c, d, e, f, g, h
        row[_WAITING] = 1.0
        row[_WAITING + 1] = entry.needed_w <= left_w
        row[_WAITING + 2] = entry.tally >= ONE_STARTED
        row[_WAITING + 3] = squash(entry.needed_w, pace_w)
        row[_PARTNERS] = _looked_up(_BY_THREE, partners)
        row[_PARTNERS + 1] = _looked_up(_BY_THREE, a_partners)
        row[_PARTNERS + 2] = _looked_up(_BY_ONE, started_partners)
        row[_PARTNERS + 3] = _looked_up(_BY_THREE, a_partners - a_rivals)
        row[_SURPLUS] = _looked_up(_BY_THREE, partners - rivals)
        row[_SURPLUS + 1] = squash(partners, half_left)
        row[_SURPLUS + 2] = squash(rivals, half_left)
    return pairs, a_pairs, started_pairs


@inner
def _show_partners(source: Floats32, target: Floats32) -> None:
    first, shown = _PARTNERS, target[_WAITING]
    a, b, c, d = source[first], source[first + 1], source[first + 2], source[first + 3]
    target[_OTHER_PARTNERS], target[_OTHER_PARTNERS + 1] = a * shown, b * shown
    target[_OTHER_PARTNERS + 2], target[_OTHER_PARTNERS + 3] = c * shown, d * shown


@inner
def _exchange_partner_counts(queue: Records, waiting: Integers, rows: Floats32) -> None:
    """Show each request of slice A the partner counts of its other one. It spoils `waiting`."""
    end = GROUPS
    for k in _span(GROUPS, waiting[1]):  # keep the uplinks of slice A, without a branch
        waiting[np.uintp(end)] = place = waiting[k]
        end += queue[np.uintp(place)].other != NONE
    for k in _span(GROUPS, end):
        entry = queue[np.uintp(waiting[k])]
        up, down = rows[entry.action], rows[queue[np.uintp(entry.other)].action]
        _show_partners(down, up)
        _show_partners(up, down)


@inner
def _describe_cell(cell: Record, queue: Records, owed: int, owed_w: float, out: Floats32) -> None:
    left = cell.subcarriers - cell.subcarrier
    power_share = min(cell.power_left_w / cell.bs_power_w, 1.0)
    out[0] = squash(left, SUBCARRIER_SCALE)
    out[1] = left / cell.subcarriers
    out[2] = power_share
    out[3] = squash(power_share, left / cell.subcarriers)
    out[4] = squash(left - owed - int(cell.occupant != NONE), 3.0)
    out[5] = squash((cell.power_left_w - owed_w) / cell.bs_power_w, 3.0 / cell.subcarriers)
    out[6] = cell.minimal
    for index in range(3):
        out[7 + index] = cell.shown_weights[index]
    if cell.occupant != NONE:
        out[_OCCUPIED] = 1.0
        for column in range(FIXED_COLUMNS):
            out[_OCCUPIED + 1 + column] = queue[cell.occupant].fixed[column]


@inner
def _clear(rows: Floats32, summary: Floats32, mask: Mask) -> None:
    flat = rows.flat
    for index in range(rows.size):
        flat[index] = 0.0
    for index in range(len(summary)):
        summary[index] = 0.0
    for index in range(len(mask)):
        mask[index] = 0


@inner
def observe(
    cell: Record, queue: Records, scratch: Integers, rows: Floats32, summary: Floats32, mask: Mask
) -> None:
    """Write the three parts of the observation."""
    _clear(rows, summary, mask)
    mask[-1] = 1
    if cell.done:
        return
    left = cell.subcarriers - cell.subcarrier
    tallies, waiting = scratch[0], scratch[1]
    owed_w = _count(cell, queue, tallies, waiting)
    owed = 0  # the fewest sub-carriers that finish every started device
    for group in range(GROUPS):
        pairs, a_pairs, started_pairs = _describe_group(cell, queue, group, tallies, waiting, rows)
        load, a_load, started = _untally(
            tallies[cell.starts[group + 1]] - tallies[cell.starts[group]]
        )
        summary[_LOADS + 3 * group] = squash(load, 0.5 * left)
        summary[_LOADS + 3 * group + 1] = squash(a_load, 0.25 * left)
        summary[_LOADS + 3 * group + 2] = squash(started, 2.0)
        owed += started
        if group % 2 == 0:
            summary[_PAIRS + group] = squash(pairs, 0.5 * left)
            summary[_PAIRS + group + 1] = squash(a_pairs, 0.25 * left)
            owed -= started_pairs
    _exchange_partner_counts(queue, waiting, rows)
    _describe_cell(cell, queue, owed, owed_w, summary)
    first, end = candidates(cell, queue)
    per_watt_left = 1.0 / (cell.power_left_w + 1e-30)
    downlink = cell.starts[DOWNLINK_HOSTS]
    for place in _span(first, min(end, downlink)):
        mask[queue[place].action] = available(cell, queue, place)
    for place in _span(max(first, downlink), end):
        legal = available(cell, queue, place)
        mask[queue[place].action] = legal
        share = min(cost_here_w(cell, queue, place) * per_watt_left, 1.0)
        rows[queue[place].action, _WAITING + 4] = math.sqrt(share) * legal
