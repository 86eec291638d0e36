"""The observation and the action mask of `NomaSlice-v0`, in time linear in the requests.

Most columns count other requests. A running tally down the queue makes each count one subtraction,
since a request's partners and its rivals are both unbroken stretches of the queue.
"""

import math
from typing import Any

import numpy as np

from nomagym.basics.arrays import Floats32, Integers, Mask
from nomagym.engine.columns import IN_CELL, IN_ROW, IN_UTILITY_CELL, SUBCARRIER_SCALE
from nomagym.engine.compiling import inlined, spliced
from nomagym.engine.observing.scales import copy_eight, squash
from nomagym.engine.records import (
    DOWNLINK_GUESTS,
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    ONE_OF_A,
    ONE_STARTED,
    TALLY_BITS,
    UPLINK_GUESTS,
    UPLINK_HOSTS,
    Cell,
    Queue,
)
from nomagym.engine.rules import available, candidates, cost_here_w, opposite

Counts = tuple[int, int, int]  # all requests, those of slice A, and those of started devices

_NO_COUNTS: Any = (np.int64(0),) * 3  # not literals, for which a function is compiled again

# `squash` of small counts by 3 and by 1, as tables, since division is slow. Larger ones are
# clipped.
_MOST = 2047
_COUNTS = np.arange(-_MOST, _MOST + 1, dtype=np.float32)
_BY_THREE, _BY_ONE = _COUNTS / (abs(_COUNTS) + 3), _COUNTS / (abs(_COUNTS) + 1)


@inlined
def _squash_count(table: Floats32, count: int) -> np.float32:
    value: np.float32 = table[max(min(count, _MOST), -_MOST) + _MOST]
    return value


@inlined
def _span(first: int, end: int) -> range:
    """An unsigned range, whose indices Numba need not check for being negative."""
    return range(np.uintp(first), np.uintp(end))


@inlined
def _unpack(tally: int) -> Counts:
    field = ONE_OF_A - 1
    return tally & field, (tally >> TALLY_BITS) & field, (tally >> 2 * TALLY_BITS) & field


@spliced
def _counts_in(cell: Cell, tallies: Integers, group: int) -> Counts:
    return _unpack(tallies[cell.starts[group + 1]] - tallies[cell.starts[group]])


@inlined
def _tally(cell: Cell, queue: Queue, tallies: Integers, waiting: Integers) -> float:
    """Tally the viable requests before each place in the queue, and list the waiting ones.

    The list starts at `waiting[GROUPS]`, and `waiting[group]` gets the end of that group's part.
    Return the power that started devices still need.
    """
    tally, end, owed_w, left_w = 0, GROUPS, 0.0, cell.power_left_w
    for group in range(GROUPS):
        for place in _span(cell.starts[group], cell.starts[group + 1]):
            entry = queue[place]
            # Its tally if it is viable, or else 0. A product would compile to a slow branch.
            counted = min(entry.tally, int(np.int64(entry.needed_w <= left_w) << 62))
            if group >= DOWNLINK_HOSTS:
                owed_w += entry.cost_w * (counted >= ONE_STARTED)
            tallies[place] = tally
            tally += counted
            waiting[np.uintp(end)] = place
            end += (entry.subcarrier == NONE) & (entry.cost_w <= left_w)
        waiting[group] = end
    tallies[cell.starts[GROUPS]] = tally
    return owed_w


@inlined
def _write_rows(
    cell: Cell, queue: Queue, group: int, tallies: Integers, waiting: Integers, rows: Floats32
) -> Counts:
    """Write the rows of a group's waiting requests. Return the most pairs on the group's link."""
    left = cell.subcarriers - cell.subcarrier
    each_left_w = cell.power_left_w / left + 1e-30
    own_base, opposite_base = tallies[cell.starts[group]], tallies[cell.starts[opposite(group)]]
    pairs, a_pairs, started_pairs = _counts_in(cell, tallies, group)
    half_left, left_w = np.float32(0.5 * left), cell.power_left_w
    for k in _span(waiting[group - 1] if group else GROUPS, waiting[group]):
        place = np.uintp(waiting[k])
        entry = queue[place]
        row = rows[entry.action]
        partners, a_partners, started_partners = _unpack(tallies[entry.reach] - opposite_base)
        rivals, a_rivals, started_rivals = _unpack(tallies[place] - own_base)
        # Every possible pair has a rival or a partner of this request in it. By König's theorem,
        # the least such count is the most pairs that can be formed.
        pairs = min(pairs, rivals + partners)
        a_pairs = min(a_pairs, a_rivals + a_partners)
        started_pairs = min(started_pairs, started_rivals + started_partners)
        copy_eight(entry.fixed_columns, row, 0)
        row[IN_ROW.waiting] = 1.0
        row[IN_ROW.viable] = entry.needed_w <= left_w
        row[IN_ROW.started] = entry.tally >= ONE_STARTED
        row[IN_ROW.power_needed] = squash(entry.needed_w, each_left_w)
        row[IN_ROW.partners] = _squash_count(_BY_THREE, partners)
        row[IN_ROW.a_partners] = _squash_count(_BY_THREE, a_partners)
        row[IN_ROW.started_partners] = _squash_count(_BY_ONE, started_partners)
        row[IN_ROW.a_surplus] = _squash_count(_BY_THREE, a_partners - a_rivals)
        row[IN_ROW.surplus] = _squash_count(_BY_THREE, partners - rivals)
        row[IN_ROW.partner_load] = squash(partners, half_left)
        row[IN_ROW.rival_load] = squash(rivals, half_left)
    return pairs, a_pairs, started_pairs


@inlined
def _show_other_link(other: Floats32, row: Floats32) -> None:
    waiting = row[IN_ROW.waiting]
    partners, a_partners = other[IN_ROW.partners], other[IN_ROW.a_partners]
    started_partners, a_surplus = other[IN_ROW.started_partners], other[IN_ROW.a_surplus]
    row[IN_ROW.other_partners] = partners * waiting
    row[IN_ROW.other_a_partners] = a_partners * waiting
    row[IN_ROW.other_started_partners] = started_partners * waiting
    row[IN_ROW.other_a_surplus] = a_surplus * waiting


@inlined
def _exchange_partner_counts(queue: Queue, waiting: Integers, rows: Floats32) -> None:
    """Show each request of slice A the counts of its other one. This overwrites `waiting`."""
    end = GROUPS
    for k in _span(GROUPS, waiting[UPLINK_GUESTS]):  # keep the uplinks of slice A, without a branch
        waiting[np.uintp(end)] = place = waiting[k]
        end += queue[np.uintp(place)].other != NONE
    for k in _span(GROUPS, end):
        entry = queue[np.uintp(waiting[k])]
        up, down = rows[entry.action], rows[queue[np.uintp(entry.other)].action]
        _show_other_link(down, up)
        _show_other_link(up, down)


@inlined
def _write_resources(cell: Cell, owed: int, owed_w: float, out: Floats32) -> None:
    """`owed` sub-carriers and `owed_w` watts are needed to finish the started devices."""
    left = cell.subcarriers - cell.subcarrier
    power_share = min(cell.power_left_w / cell.bs_power_w, 1.0)
    free_share = (cell.power_left_w - owed_w) / cell.bs_power_w
    out[IN_CELL.subcarriers_left] = squash(left, SUBCARRIER_SCALE)
    out[IN_CELL.subcarrier_share] = left / cell.subcarriers
    out[IN_CELL.power_share] = power_share
    out[IN_CELL.power_pace] = squash(power_share, left / cell.subcarriers)
    out[IN_CELL.free_subcarriers] = squash(left - owed - int(cell.occupant != NONE), 3.0)
    out[IN_CELL.free_power] = squash(free_share, 3.0 / cell.subcarriers)
    out[IN_CELL.minimal_power] = cell.minimal
    out[IN_CELL.weight_a], out[IN_CELL.weight_b], out[IN_CELL.weight_c] = cell.shown_weights


@inlined
def _write_occupant(row: Floats32, out: Floats32) -> None:
    out[IN_CELL.occupied] = 1.0
    out[IN_CELL.occupant_uplink] = row[IN_ROW.uplink]
    out[IN_CELL.occupant_host] = row[IN_ROW.host]
    out[IN_CELL.occupant_two_links] = row[IN_ROW.two_links]
    out[IN_CELL.occupant_weight] = row[IN_ROW.weight]
    out[IN_CELL.occupant_threshold] = row[IN_ROW.threshold]
    out[IN_CELL.occupant_other_threshold] = row[IN_ROW.other_threshold]
    out[IN_CELL.occupant_downlink_power] = row[IN_ROW.downlink_power]
    out[IN_CELL.occupant_downlink_sinr] = row[IN_ROW.downlink_sinr]


@inlined
def _loads(cell: Cell, counts: Counts) -> tuple[np.float32, np.float32, np.float32]:
    """Counts of requests or of pairs, against the sub-carriers that are left."""
    left = cell.subcarriers - cell.subcarrier
    return squash(counts[0], 0.5 * left), squash(counts[1], 0.25 * left), squash(counts[2], 2.0)


@inlined
def _write_loads(cell: Cell, tallies: Integers, up: Counts, down: Counts, out: Floats32) -> None:
    """`up` and `down` are the most pairs on each link."""
    at = IN_CELL
    loads = _loads(cell, _counts_in(cell, tallies, UPLINK_HOSTS))
    out[at.load_uplink_hosts], out[at.a_load_uplink_hosts], out[at.started_uplink_hosts] = loads
    loads = _loads(cell, _counts_in(cell, tallies, UPLINK_GUESTS))
    out[at.load_uplink_guests], out[at.a_load_uplink_guests], out[at.started_uplink_guests] = loads
    loads = _loads(cell, _counts_in(cell, tallies, DOWNLINK_HOSTS))
    out[at.load_downlink_hosts], out[at.a_load_downlink_hosts] = loads[:2]
    out[at.started_downlink_hosts] = loads[2]
    loads = _loads(cell, _counts_in(cell, tallies, DOWNLINK_GUESTS))
    out[at.load_downlink_guests], out[at.a_load_downlink_guests] = loads[:2]
    out[at.started_downlink_guests] = loads[2]
    out[at.uplink_pairs], out[at.uplink_a_pairs], _ = _loads(cell, up)
    out[at.downlink_pairs], out[at.downlink_a_pairs], _ = _loads(cell, down)


@inlined
def _write_mask(cell: Cell, queue: Queue, rows: Floats32, mask: Mask) -> None:
    first, end = candidates(cell, queue)
    per_watt_left = 1.0 / (cell.power_left_w + 1e-30)
    downlink = cell.starts[DOWNLINK_HOSTS]
    for place in _span(first, min(end, downlink)):
        mask[queue[place].action] = available(cell, queue, place)
    for place in _span(max(first, downlink), end):
        legal = available(cell, queue, place)
        mask[queue[place].action] = legal
        share = min(cost_here_w(cell, queue, place) * per_watt_left, 1.0)
        rows[queue[place].action, IN_ROW.power_here] = math.sqrt(share) * legal


@inlined
def observe(
    cell: Cell, queue: Queue, scratch: Integers, rows: Floats32, out: Floats32, mask: Mask
) -> None:
    """Write the observation's `requests` into `rows`, its `cell` into `out`, and the mask.

    The counts for a utility are written if `out` has room for them.
    """
    flat = rows.flat
    for index in range(rows.size):
        flat[index] = 0.0
    for index in range(len(out)):
        out[index] = 0.0
    for index in range(len(mask)):
        mask[index] = 0
    mask[-1] = 1  # moving on is always legal
    if cell.done:
        return
    tallies, waiting = scratch[0], scratch[1]
    owed_w = _tally(cell, queue, tallies, waiting)
    up = down = _NO_COUNTS
    for group in range(GROUPS):
        pairs = _write_rows(cell, queue, group, tallies, waiting, rows)
        up = pairs if group == UPLINK_HOSTS else up
        down = pairs if group == DOWNLINK_HOSTS else down
    _exchange_partner_counts(queue, waiting, rows)
    _write_loads(cell, tallies, up, down, out)
    started = _unpack(tallies[cell.starts[GROUPS]])[2]
    _write_resources(cell, started - up[2] - down[2], owed_w, out)
    if cell.occupant != NONE:
        _write_occupant(queue[cell.occupant].fixed_columns, out)
    if len(out) > IN_UTILITY_CELL.admitted_c and not cell.shows_packets:
        out[IN_UTILITY_CELL.admitted_a] = squash(cell.admitted[0], SUBCARRIER_SCALE)
        out[IN_UTILITY_CELL.admitted_b] = squash(cell.admitted[1], SUBCARRIER_SCALE)
        out[IN_UTILITY_CELL.admitted_c] = squash(cell.admitted[2], SUBCARRIER_SCALE)
    _write_mask(cell, queue, rows, mask)
