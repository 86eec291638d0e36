"""What each request could still get, here and on later sub-carriers. It is compiled.

A row of the table is *open* if it can still be granted. Its *value* is what it would add to the
objective, with each link of an A device counted as if the other were sure to follow.

Requests compete, so the outlook also has rough prices. Each sub-carrier spreads one unit of chance
over its open rows, by their value less their prices. A request that is then wanted more than once
gets dearer, and so does power if more is wanted than is left. Each problem's *opening prices* come
from some such rounds on its whole table. Every state starts from those, and takes a few rounds
more.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.engine.compiling import allocating, inlined
from nomagym.engine.record_types import Records, dtype_of
from nomagym.engine.records import NONE

OPENING_ROUNDS, ROUNDS = 20, 2
SOFTNESS = 0.15  # a row that is worth so much less has 1/e of the chance
_DAMPING = 0.55  # all the members of a cluster change their prices at once
NEVER = -1e9  # the value of what cannot be had


class Table(NamedTuple):
    """A `ClusterTable` for compiled code. Worth is in its `unit`, and power is a share of P_B.

    Attributes:
        solo: each request's mean worth when it is alone.
        opening_prices: that of each request, and lastly that of the whole budget.
    """

    members: Integers
    worth: Floats
    power: Floats
    member_power: Floats
    starts: Integers
    other: Integers
    uplink: Flags
    solo: Floats
    twin: Integers
    opening_prices: Floats


class Position(NamedTuple):
    """How far a `Game` has come. `left` is the budget that the current sub-carrier may use."""

    subcarrier: int
    row: int
    left: float
    granted_on: Integers
    unpaid: Floats


class Prospect(Protocol):
    """What one request could get."""

    is_open: bool  # it is in some open row
    viable: bool  # and so is any other link that its device still needs
    started: bool  # its device has its other link
    price: float
    chance: float  # of being granted here
    demand: float  # the sum of its chances later
    best_here: float  # the most value of a row here that it is in
    net_here: float  # the same, less the prices
    net_row: int  # the row that has that
    completions: int  # the rows here that it is in
    places: int  # the later sub-carriers that it could use
    full_places: int  # those on which it could be in a cluster of the largest size
    last_place: int  # the last sub-carriers that those two have counted
    last_full_place: int
    later_gap: float  # how near it comes to the best value of some later sub-carrier
    later_net_gap: float  # the same, less the prices
    later_power: float  # the least that it would be sent with later


class Outlook(NamedTuple):
    """The prospects of all the requests, and of the cell."""

    requests: Records[Prospect]
    best_here: float  # the most value of a row here
    net_here: float  # the same, less the prices
    best_later: float  # the sum of each later sub-carrier's most value
    stay_chance: float  # of adding nobody here
    expected_worth: float
    ceiling: float  # what all would fetch at these prices, and each sub-carrier's best on top
    expected_power: float
    power_price: float


class _OpenRows(NamedTuple):
    """The open rows, by sub-carrier. Those of sub-carrier s end at `ends[s]`.

    Later sub-carriers with the same rows are listed once. `copies` says how many each stands for.
    """

    row: Integers
    value: Floats
    power: Floats
    net: Floats
    chance: Floats
    ends: Integers
    copies: Integers


PROSPECT = dtype_of(Prospect)


@inlined
def _list_open_rows(
    table: Table, at: Position, found: _OpenRows, requests: Records[Prospect]
) -> None:
    """A row is open if its members are free, or are just those here and some free ones."""
    occupants = 0
    for request in range(len(requests)):
        occupants += at.granted_on[request] == at.subcarrier
    spent = 0.0 if at.row == NONE else table.power[at.row]
    count = 0
    for subcarrier in range(at.subcarrier, len(found.ends)):
        is_here = subcarrier == at.subcarrier
        listed = subcarrier if is_here else at.subcarrier + 1
        while table.twin[listed] != table.twin[subcarrier]:
            listed += 1
        found.copies[listed] += 1
        end = table.starts[subcarrier + 1] if listed == subcarrier else 0
        for row in range(table.starts[subcarrier], end):
            taken = 0
            present = 0
            for place in range(table.members.shape[1]):
                request = table.members[row, place]
                granted_on = NONE if request == NONE else at.granted_on[request]
                taken += granted_on != NONE
                present += granted_on == subcarrier
            power = table.power[row] - spent * is_here
            found.row[count] = row
            found.power[count] = power
            is_free = (taken == present) & (present == occupants * is_here) & (row != at.row)
            count += is_free & (power <= at.left - spent)
        found.ends[subcarrier] = count
    for index in range(count):
        for place in range(table.members.shape[1]):
            request = table.members[found.row[index], place]
            if request != NONE:
                requests[request].is_open = at.granted_on[request] == NONE


@inlined
def _unpaid_share(table: Table, at: Position, granted: int) -> float:
    """What a granted link will earn once its device has the other link too.

    That is its worth alone, unless members take from each other, as under a sum rate. The links
    that wait on one sub-carrier then bear the loss in equal parts.
    """
    subcarrier = at.granted_on[granted]
    waiting, worth_alone = 0, 0.0
    for request, other in enumerate(table.other):
        if at.granted_on[request] == subcarrier and other != NONE and at.granted_on[other] == NONE:
            waiting += 1
            worth_alone += table.solo[request]
    share: float = table.solo[granted] - (worth_alone - at.unpaid[subcarrier]) / waiting
    return share


@inlined
def _set_values(
    table: Table, at: Position, found: _OpenRows, requests: Records[Prospect], extra: Floats
) -> None:
    """A link that completes a device also earns the other, and one that cannot earns nothing."""
    for request in range(len(requests)):
        own, other = requests[request], table.other[request]
        own.started = own.is_open and other != NONE and at.granted_on[other] != NONE
        own.viable = own.is_open and (other == NONE or own.started or requests[other].is_open)
        if own.started:
            extra[request] = _unpaid_share(table, at, other)
        elif own.is_open and not own.viable:
            extra[request] = -table.solo[request]
    so_far = 0.0 if at.row == NONE else table.worth[at.row]
    for index in range(found.ends[-1]):
        value = table.worth[found.row[index]] - so_far * (index < found.ends[at.subcarrier])
        for place in range(table.members.shape[1]):
            value += extra[table.members[found.row[index], place]]
        found.value[index] = value


@inlined
def _spread_chances(
    table: Table, at: Position, found: _OpenRows, prices: Floats, power_price: float, wanted: Floats
) -> tuple[float, float]:
    """Set each row's chance, and how often each request is `wanted`.

    Return the power that is wanted, and its variance.
    """
    for request in range(len(wanted)):
        wanted[request] = 0.0
    power, variance = 0.0, 0.0
    first = 0
    for subcarrier in range(at.subcarrier, len(found.ends)):
        end, copies = found.ends[subcarrier], found.copies[subcarrier]
        total = 1.0  # for adding nobody
        for index in range(first, end):
            net = found.value[index] - power_price * found.power[index]
            for place in range(table.members.shape[1]):
                net -= prices[table.members[found.row[index], place]]
            found.net[index] = net
            found.chance[index] = math.exp(min(net / SOFTNESS, 300.0))
            total += found.chance[index]
        mean, squared = 0.0, 0.0
        for index in range(first, end):
            chance = found.chance[index] = found.chance[index] / total
            mean += chance * found.power[index]
            squared += chance * found.power[index] ** 2
            for place in range(table.members.shape[1]):
                wanted[table.members[found.row[index], place]] += copies * chance
        power += copies * mean
        variance += copies * (squared - mean**2)
        first = end
    return power, variance


@inlined
def _raise_prices(
    table: Table, requests: Records[Prospect], wanted: Floats, prices: Floats
) -> None:
    """No price falls below 0, except that the two links of an A device share theirs."""
    for request in range(len(requests)):
        if requests[request].viable:
            prices[request] += _DAMPING * SOFTNESS * max(math.log(wanted[request] + 1e-30), -3.0)
    for request in range(len(requests)):
        other = table.other[request]
        if other == NONE or not (requests[request].viable and requests[other].viable):
            prices[request] = max(prices[request], 0.0)
        elif request < other:
            excess = min(prices[request] + prices[other], 0.0) / 2
            prices[request] -= excess
            prices[other] -= excess


@inlined
def _note_row_here(table: Table, found: _OpenRows, index: int, requests: Records[Prospect]) -> None:
    for request in table.members[found.row[index]]:
        if request != NONE:
            own = requests[request]
            own.completions += 1
            own.chance += found.chance[index]
            own.best_here = max(own.best_here, found.value[index])
            if found.net[index] > own.net_here:
                own.net_here = found.net[index]
                own.net_row = found.row[index]


@inlined
def _note_later_row(
    table: Table,
    found: _OpenRows,
    index: int,
    subcarrier: int,
    gaps: tuple[float, float],
    requests: Records[Prospect],
) -> None:
    row, copies = found.row[index], found.copies[subcarrier]
    is_full = table.members[row, -1] != NONE
    for place in range(table.members.shape[1]):
        if table.members[row, place] != NONE:
            own = requests[table.members[row, place]]
            own.demand += copies * found.chance[index]
            own.later_gap = max(own.later_gap, gaps[0])
            own.later_net_gap = max(own.later_net_gap, gaps[1])
            own.places += copies * (own.last_place != subcarrier)
            own.last_place = subcarrier
            own.later_power = min(own.later_power, table.member_power[row, place])
            if is_full:
                own.full_places += copies * (own.last_full_place != subcarrier)
                own.last_full_place = subcarrier


@allocating
def outlook_at(table: Table, at: Position, rounds: int) -> Outlook:
    """The outlook of a game that has not ended, after so many rounds of pricing."""
    count, subcarriers = len(table.other), len(table.starts) - 1
    requests = np.zeros(count, PROSPECT)
    room = table.starts[-1] - table.starts[at.subcarrier] + 1
    found = _OpenRows(
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.empty(room),
        np.empty(room),
        np.empty(subcarriers, np.int64),
        np.zeros(subcarriers, np.int64),
    )
    # These have a spare last entry, which is what the member -1 of a smaller cluster reads.
    extra, prices, wanted = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    _list_open_rows(table, at, found, requests)
    _set_values(table, at, found, requests, extra)

    left = at.left - (0.0 if at.row == NONE else table.power[at.row]) + 1e-30
    even_price = (subcarriers - at.subcarrier) / left  # at which an even share costs one unit
    power_price = max(table.opening_prices[-1], 0.02 * even_price)
    for request in range(count):
        if requests[request].viable:
            prices[request] = table.opening_prices[request] + extra[request] / 2
    power, variance = _spread_chances(table, at, found, prices, power_price, wanted)
    for _ in range(rounds):
        _raise_prices(table, requests, wanted, prices)
        step = _DAMPING * SOFTNESS * (power - left) / (variance + 1e-30)
        power_price = min(max(power_price + step, 0.3 * power_price), 3 * power_price)
        power, variance = _spread_chances(table, at, found, prices, power_price, wanted)

    for request in range(count):
        own = requests[request]
        own.price = prices[request]
        own.best_here = own.net_here = own.later_gap = own.later_net_gap = NEVER
        own.later_power = math.inf
    best, best_net = np.zeros(subcarriers), np.zeros(subcarriers)
    stay_chance, worth, later = 1.0, 0.0, 0.0
    ceiling = power_price * left
    for request in range(count):
        ceiling += prices[request] * requests[request].viable
    first = 0
    for subcarrier in range(at.subcarrier, subcarriers):
        copies = found.copies[subcarrier]
        for index in range(first, found.ends[subcarrier]):
            best[subcarrier] = max(best[subcarrier], found.value[index])
            best_net[subcarrier] = max(best_net[subcarrier], found.net[index])
            worth += copies * found.chance[index] * found.value[index]
        ceiling += copies * best_net[subcarrier]
        later += copies * best[subcarrier] * (subcarrier > at.subcarrier)
        for index in range(first, found.ends[subcarrier]):
            if subcarrier == at.subcarrier:
                stay_chance -= found.chance[index]
                _note_row_here(table, found, index, requests)
            else:
                gaps = (
                    found.value[index] - best[subcarrier],
                    found.net[index] - best_net[subcarrier],
                )
                _note_later_row(table, found, index, subcarrier, gaps, requests)
        first = found.ends[subcarrier]
    here = best[at.subcarrier], best_net[at.subcarrier]
    return Outlook(requests, *here, later, stay_chance, worth, ceiling, power, power_price)
