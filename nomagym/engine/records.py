"""The engine's state: the fields of its NumPy record arrays, and the constants that go with them.

For episode n of a batch:

- `cells[n]` is a `Cell`: the parameters of its TTI, and how far that has been played.
- `requests[n]` has a `RequestRecord` for each link of each device, in the order of the actions.
- `queue[n]` has an `Entry` for each request that can be served. An index into it is a *place*.
- `packets[n]` and `margins[n]` hold what the observations for traffic and stale reports need.

In a pair, the *host* is decoded through the interference of its *guest*. The queue has four groups:
each link's hosts and its guests. Each group is sorted with the easiest to pair first, so the
partners that Lemma 3 allows a request are the head of the opposite group.
"""

from collections import namedtuple
from typing import Annotated, Any, Protocol, TypeAlias

import numpy as np

from nomagym.basics.arrays import Floats, Floats32, Integers, Integers32
from nomagym.engine.columns import BACKLOG_COLUMNS, PACKET_COLUMNS
from nomagym.engine.record_types import (
    Float32,
    Int8,
    Int32,
    Records as Records,
    UInt32,
    UInt64,
    dtype_of,
)

# The queue's groups.
UPLINK_HOSTS, UPLINK_GUESTS, DOWNLINK_HOSTS, DOWNLINK_GUESTS = range(4)
GROUPS = 4
NONE = -1  # in place of any index
NO_GAIN = 1e-40  # of a blocked link, and of a log's node before its first sample
REPORTED, ACTUAL = range(2)  # a link's two gains under stale reports

# A tally counts three kinds of request in one integer: all, those of slice A, and started ones,
# whose device has its other link.
TALLY_BITS = 20
ONE_OF_A, ONE_STARTED = 1 << TALLY_BITS, 1 << 2 * TALLY_BITS


class Cell(Protocol):
    """The parameters of a TTI, and how far it has been played."""

    bandwidth_hz: float
    noise_w: float
    device_power_w: float
    bs_power_w: float
    ftpc_tau: float
    ftpc_rho: float
    weights: Annotated[Floats, "f8", 3]  # of slices A, B and C
    subcarriers: int
    requests: int  # how many there are; the arrays may have spare rows
    minimal: bool  # the power rule: minimal, or else given
    shows_packets: bool  # whether the observation has the columns for traffic
    shows_margins: bool  # and those for stale reports
    done: bool
    starts: Annotated[Integers, "i8", GROUPS + 1]  # where each group begins in the queue
    subcarrier: int  # the one being filled
    occupant: int  # place in the queue of the request that is alone on it
    power_left_w: float
    admitted: Annotated[Integers32, "i4", 3]  # the devices of each slice that have all their links
    top_weight: float  # the scale of weights in the observation
    shown_weights: Annotated[Floats32, "f4", 3]  # the slices' weights there
    packets: int  # under traffic, the requests with a packet
    error_db: float  # of the reports
    energy_price: float
    backlog: Annotated[
        Floats32, "f4", len(BACKLOG_COLUMNS) + 1
    ]  # those columns, then `report_error`


class RequestRecord(Protocol):
    """One link of one device."""

    gain: float
    rate_bps: float
    sinr: float  # the SINR that the rate needs; 0 until it is worked out
    least_w: float  # p_min
    power_w: float  # under the power rule, alone on a sub-carrier
    threshold: float  # Lemma 3: a host takes guests whose threshold is at most its own
    weight: float  # the device's own if it is `weighted`; `rules.begin` sets the others
    mean_gain: float  # 0 where it is not known
    ttis_left: Int32  # 0 if it has nothing to send
    device: Int32
    other: Int32  # the same device's other request
    place: Int32  # in the queue
    packet: Int32  # under traffic, its row among those with a packet
    slice: Int8
    uplink: bool
    strong: bool
    weighted: bool
    works: bool  # this link would work alone on an empty TTI


class Entry(Protocol):
    """A request that can be served, at its place in the queue."""

    fixed_columns: Annotated[
        Floats32, "f4", 8
    ]  # the observation's first columns, which last the TTI
    cost_w: float  # taken from the downlink budget when alone
    coupling: float  # the product of two partners' couplings is their extra cost
    needed_w: float  # to finish its device; infinite once it is granted
    tally: int  # what it adds to a tally: 1, and perhaps ONE_OF_A and ONE_STARTED
    action: UInt32
    other: Int32  # place of the same device's other request
    reach: UInt32  # the place where its partners end
    subcarrier: Int32  # the one that it has been granted
    partner: Int32  # place of the request that has been granted the same sub-carrier


class PacketRecord(Protocol):
    """Under traffic, a request that has a packet."""

    columns: Annotated[Floats32, "f4", len(PACKET_COLUMNS)]
    action: UInt32


class LinkMargin(Protocol):
    """Under stale reports, what the observation needs of the request at a place in the queue.

    A step reads these and not the requests, which would have to come from slower memory.
    """

    sinr: Float32
    headroom: Float32  # P_D, or on the downlink P_B / S, over p_min
    free_slack: Float32  # alone; on the downlink, if each sub-carrier claimed 1
    slack_from_guest: Float32  # ln √(1 + γ): what a downlink guest loses to this host
    urgency: Float32  # these five are values of the observation that last the TTI
    fade: Float32
    uplink_slack: Float32
    uplink_chance: Float32
    downlink_claim: Float32
    cached_value: Float32  # an uplink's `pair_chance`, or a downlink's `log_gain_ratio`
    cached_partner: Int32  # the place of the partner that this was worked out for
    uplink: bool
    host: bool


class Population(Protocol):
    """What `tti_sampling` needs of a scenario, beyond the cell's parameters."""

    devices: Annotated[Integers, "i8", 3]
    antennas: int  # 0 for no fading
    radius_m: float
    min_distance_m: float
    gain_at_1km: float
    exponent: float
    strong_share: float
    rates_bps: Annotated[Floats, "f8", 2, 2]  # uplink and downlink, lowest and highest


class TimelineRecord(Protocol):
    """A sampled timeline: how its packets come and its channels change, and how far it is."""

    period: Annotated[Integers, "i8", 3]
    deadline: Annotated[Integers, "i8", 3]
    sporadic: Annotated[Integers, "i8", 3]
    correlation: float
    ttis: int
    delay: int  # of the reports, in TTIs
    spreading: bool  # whether spare power is spread
    key: UInt64  # the hash of its seed
    tti: int  # the current one
    running: bool  # until its last TTI has ended


class StreamRecord(Protocol):
    """How a device's packets come. A sampled timeline keeps one for each request."""

    path_gain: float
    gains: Annotated[Floats, "f8", 2]  # `REPORTED` and `ACTUAL`
    next_arrival: int
    last_arrival: int  # `NONE` before the first
    period: Int32
    deadline: Int32
    sporadic: bool


CELL = dtype_of(Cell)
REQUEST = dtype_of(RequestRecord)
ENTRY = dtype_of(Entry)
PACKET = dtype_of(PacketRecord)
LINK_MARGIN = dtype_of(LinkMargin)
POPULATION = dtype_of(Population)
TIMELINE = dtype_of(TimelineRecord)
STREAM = dtype_of(StreamRecord)

Requests: TypeAlias = Records[RequestRecord]
Queue: TypeAlias = Records[Entry]
Packets: TypeAlias = Records[PacketRecord]
Margins: TypeAlias = Records[LinkMargin]
Streams: TypeAlias = Records[StreamRecord]
# What a batch keeps, by episode: its TTI in play, and the rest of a sampled timeline.
State = tuple[Records[Cell], Records[Requests], Records[Queue], Records[Packets], Records[Margins]]
Sampled = tuple[Records[TimelineRecord], Records[Population], Records[Streams]]


def _builder(name: str, record: np.dtype[Any]) -> Any:
    """A tuple to assign to a record, whose fields are given by name and are 0 by default."""
    fields = record.names or ()
    return namedtuple(name, fields, defaults=[0] * len(fields))


CellFields, TimelineFields = _builder("CellFields", CELL), _builder("TimelineFields", TIMELINE)
