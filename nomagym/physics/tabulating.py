"""Making the table: ask the physics about every possible cluster, and keep those that work."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import Floats, Integers
from nomagym.basics.checks import InputError
from nomagym.engine.records import NONE
from nomagym.physics import asking, by_name
from nomagym.physics.asking import PhysicsError
from nomagym.physics.clusters import Clusters, in_every_column
from nomagym.physics.equations import Physics, overrides
from nomagym.physics.table import NO_MEMBER, TOLERANCE, ClusterTable
from nomagym.tti import TTI, device_weights, records_of, request_names

MAX_CLUSTERS = 3_000_000  # that are possible, whether they work or not

_CLUSTERS_A_CALL = 50_000  # so that a physics' own arrays stay small
_ROUNDING = 1e-7  # by which a cluster's power may rise when a member leaves


class Requests:
    """A problem's requests, as its physics sees them."""

    def __init__(self, tti: TTI, physics: Physics, gains: Floats) -> None:
        by_name.require_its_code(physics)
        records = records_of(tti)
        self.tti, self.physics = tti, physics
        self.uplink, self.strong = records["uplink"], records["strong"].copy()
        self.gain = gains * (records["ttis_left"] > 0)[:, None]  # 0 if it has nothing to send
        self.target = asking.targets(physics, tti)
        self.key = asking.order(physics, tti, gains)
        links = np.where(records["other"] == NONE, 1, 2)
        self.weight = device_weights(tti)[records["device"]] / links
        self.unsettled: list[int] = []

    def clusters(self, members: Integers, subcarrier: Integers) -> Clusters:
        """The clusters with these members of one link, which are in decoding order."""
        return Clusters(
            gain=self.gain.take(members * self.tti.subcarriers + subcarrier[:, None]),
            target=self.target.take(members),
            weight=self.weight.take(members),
            strong=self.strong.take(members),
            request=members.copy(),
            subcarrier=subcarrier.copy(),
            uplink=bool(self.uplink[members[0, 0]]),
            noise_w=self.tti.noise_w,
            tti=self.tti,
            unsettled=self.unsettled,
        )


class _Rows(NamedTuple):
    """Some rows of the table, all of one link and one size.

    Attributes:
        place: each one's index among all the clusters that are possible for that link and size.
    """

    place: Integers
    subcarrier: Integers
    members: Integers
    power_w: Floats
    worth: Floats


def require_few_enough(tti: TTI, cluster_size: int) -> None:
    """Refuse a problem whose table would take too long to make."""
    uplinks = int(records_of(tti)["uplink"].sum())
    counts = uplinks, len(records_of(tti)) - uplinks
    each = sum(math.comb(count, size + 1) for count in counts for size in range(cluster_size))
    if each * tti.subcarriers > MAX_CLUSTERS:
        raise InputError(
            f"this cell has {each * tti.subcarriers:,} possible clusters, over the limit of "
            f"{MAX_CLUSTERS:,}; reduce cluster_size, devices or subcarriers"
        )


def tabulate(tti: TTI, physics: Physics, gains: Floats) -> ClusterTable:
    """The table of a problem."""
    requests = Requests(tti, physics, gains)
    parts: list[_Rows] = []
    without: list[Integers] = []  # for each part, as indices into all the parts together
    for uplink in (True, False):
        own = np.flatnonzero(requests.uplink == uplink)
        # For each sub-carrier, the link's requests in decoding order. Ties go by request.
        ranked = own[np.argsort(requests.key[own].T, axis=1, kind="stable")]
        row_of_smaller = np.full(tti.subcarriers, NONE)  # without its only member, it has no row
        for size in range(1, min(physics.cluster_size, len(own)) + 1):
            choices, without_each = _choices(len(own), size)
            rows = _feasible(requests, ranked[:, choices].reshape(-1, size), len(choices))
            smaller_choices = math.comb(len(own), size - 1)
            smaller = without_each[rows.place % len(choices)]
            without.append(row_of_smaller[rows.subcarrier[:, None] * smaller_choices + smaller])

            first_row = sum(len(part.place) for part in parts)
            row_of_smaller = np.full(tti.subcarriers * len(choices), NONE)
            row_of_smaller[rows.place] = first_row + np.arange(len(rows.place))
            parts.append(rows)
    table = _joined(requests, parts, without)
    _require_that_members_can_leave(table, tti, physics)
    if table.unsettled:
        checks.warn(
            "%s: the search for the powers of some clusters neither settled nor showed that there "
            "are none, so no optimum is proven. Check that γ·p / sinr rises with p, and more "
            "slowly than p",
            type(physics).__name__,
        )
    return table


@functools.lru_cache(16)
def _choices(count: int, size: int) -> tuple[Integers, Integers]:
    """Every way to choose `size` of `count` things; and for each, the way without each of those."""
    ways = list(itertools.combinations(range(count), size))
    index_of = {way: i for i, way in enumerate(itertools.combinations(range(count), size - 1))}
    without = [index_of[way[:i] + way[i + 1 :]] for way in ways for i in range(size)]
    return np.array(ways), np.array(without).reshape(-1, size)


def _feasible(requests: Requests, members: Integers, each_subcarrier: int) -> _Rows:
    """Those of the possible clusters that work. So many of them belong to each sub-carrier."""
    physics, size = requests.physics, members.shape[1]
    places = np.arange(len(members))
    subcarrier = places // each_subcarrier
    if not requests.gain.all():
        places = places[in_every_column(requests.gain[members, subcarrier[:, None]] > 0)]
    found = [(np.zeros(0, np.int64), np.zeros((0, size)), np.zeros(0))]
    for start in range(0, len(places), _CLUSTERS_A_CALL):
        asked = places[start : start + _CLUSTERS_A_CALL]
        clusters = requests.clusters(members.take(asked, axis=0), subcarrier[asked])
        power_w = asking.powers(physics, clusters)
        kept = np.flatnonzero(clusters.load(power_w) <= TOLERANCE)  # NaN fails this too
        if len(kept) and overrides(physics, "powers"):  # ours meet the targets anyway
            sinr = asking.sinr(physics, clusters.only(kept), power_w[kept])
            kept = kept[in_every_column(sinr * TOLERANCE >= clusters.target[kept])]
        if len(kept):
            power_w = power_w.take(kept, axis=0)
            found.append(
                (asked[kept], power_w, asking.worth(physics, clusters.only(kept), power_w))
            )
    place, power_w, worth = map(np.concatenate, zip(*found, strict=True))
    return _Rows(place, subcarrier[place], members.take(place, axis=0), power_w, worth)


def _joined(requests: Requests, parts: list[_Rows], without: list[Integers]) -> ClusterTable:
    """One table of all the parts, in the order of their sub-carriers."""
    subcarrier = np.concatenate([np.zeros(0, np.int64), *(part.subcarrier for part in parts)])
    order = np.argsort(subcarrier, kind="stable")
    new_row = np.full(len(order) + 1, NONE)  # the last entry keeps -1 as it is
    new_row[order] = np.arange(len(order))
    shape = len(order), max((part.members.shape[1] for part in parts), default=1)
    members, smaller = np.full(shape, NONE, np.int64), np.full(shape, NO_MEMBER, np.int64)
    power_w, worth, downlink_w = np.zeros(shape), np.zeros(len(order)), np.zeros(len(order))
    first = 0
    for part, own_without in zip(parts, without, strict=True):
        count, size = part.members.shape
        rows = new_row[first : first + count]
        members[rows, :size] = part.members
        smaller[rows, :size] = new_row[own_without]
        power_w[rows, :size] = part.power_w
        worth[rows] = part.worth
        if count and not requests.uplink[part.members[0, 0]]:
            downlink_w[rows] = part.power_w @ np.ones(size)
        first += count
    tti = requests.tti
    return ClusterTable(
        subcarrier=subcarrier[order],
        members=members,
        power_w=power_w,
        worth=worth,
        downlink_w=downlink_w,
        without=smaller,
        other=records_of(tti)["other"].astype(np.int64),
        uplink=requests.uplink.copy(),
        subcarriers=tti.subcarriers,
        budget_w=TOLERANCE * tti.bs_power_w,
        unsettled=sum(requests.unsettled),
    )


def _require_that_members_can_leave(table: ClusterTable, tti: TTI, physics: Physics) -> None:
    """An episode adds one member at a time, so it could not reach a cluster that fails this."""
    is_broken = (table.without == NONE) & (table.size > 1)[:, None]
    smaller_w = np.append(table.downlink_w, [0, 0])[table.without]
    is_dearer = smaller_w > (1 + _ROUNDING) * table.downlink_w[:, None]
    if not (is_broken | is_dearer).any():
        return
    row, place = np.argwhere(is_broken | is_dearer)[0].tolist()
    devices, links = zip(*(request_names(tti)[r] for r in table.members_of(row)), strict=True)
    effect = "does not work" if is_broken[row, place] else "takes more power"
    raise PhysicsError(
        f"{type(physics).__name__}: removing a member must not break a cluster or raise its power. "
        f"The {links[0]} cluster of {', '.join(map(repr, devices))} works on sub-carrier "
        f"{table.subcarrier[row]}, and without {devices[place]!r} it {effect}"
    )
