"""The engine's state: the fields of its NumPy record arrays, and the constants that go with them.

For episode n of a batch:

- `cells[n]` is a `CELL`: the parameters of its TTI, and how far that has been played.
- `requests[n]` has a `REQUEST` for each link of each device, in the order of the actions.
- `queue[n]` has an `ENTRY` for each request that can be served. An index into it is a *place*.
- `packets[n]` and `margins[n]` hold what the observations for traffic and stale reports need.

In a pair, the *host* is decoded through the interference of its *guest*. The queue has four groups:
each link's hosts and its guests. Each group is sorted with the easiest to pair first, so the
partners that Lemma 3 allows a request are the head of the opposite group.
"""

from collections import namedtuple
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nomagym.engine.columns import BACKLOG_COLUMNS, PACKET_COLUMNS

# One record, or an array of them; NumPy's types cannot express their fields.
Record: TypeAlias = Any
Records: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Mask: TypeAlias = NDArray[np.int8]
Observation: TypeAlias = dict[str, NDArray[Any]]

# The queue's groups. `group ^ 1` is the opposite group, and `group & 1` marks guests.
UPLINK_HOSTS, UPLINK_GUESTS, DOWNLINK_HOSTS, DOWNLINK_GUESTS = range(4)
GROUPS = 4
NONE = -1  # in place of any index
NO_GAIN = 1e-40  # of a log's node before its first sample
REPORTED, ACTUAL = range(2)  # a link's two gains under stale reports

# A tally counts three kinds of request in one integer: all, those of slice A, and started ones,
# whose device has its other link.
TALLY_BITS = 20
ONE_OF_A, ONE_STARTED = 1 << TALLY_BITS, 1 << 2 * TALLY_BITS

CELL = np.dtype(
    [
        ("bandwidth_hz", "f8"),
        ("noise_w", "f8"),
        ("device_power_w", "f8"),
        ("bs_power_w", "f8"),
        ("ftpc_tau", "f8"),
        ("ftpc_rho", "f8"),
        ("weights", "f8", (3,)),  # of slices A, B and C
        ("subcarriers", "i8"),
        ("requests", "i8"),  # how many there are; the arrays may have spare rows
        ("minimal", "?"),  # the power rule: minimal, or else given
        ("shows_packets", "?"),  # whether the observation has the columns for traffic
        ("shows_margins", "?"),  # and those for stale reports
        ("done", "?"),
        ("starts", "i8", (GROUPS + 1,)),  # where each group begins in the queue
        ("subcarrier", "i8"),  # the one being filled
        ("occupant", "i8"),  # place in the queue of the request that is alone on it
        ("power_left_w", "f8"),
        ("top_weight", "f8"),  # the scale of weights in the observation
        ("shown_weights", "f4", (3,)),  # the slices' weights there
        ("packets", "i8"),  # under traffic, the requests with a packet
        ("error_db", "f8"),  # of the reports
        ("energy_price", "f8"),
        ("backlog", "f4", (len(BACKLOG_COLUMNS) + 1,)),  # those columns, then `report_error`
    ],
    align=True,
)

REQUEST = np.dtype(
    [
        ("gain", "f8"),
        ("rate_bps", "f8"),
        ("sinr", "f8"),  # the SINR that the rate needs; 0 until it is worked out
        ("least_w", "f8"),  # p_min
        ("power_w", "f8"),  # under the power rule, alone on a sub-carrier
        ("threshold", "f8"),  # Lemma 3: a host takes guests whose threshold is at most its own
        ("weight", "f8"),  # the device's own if it is `weighted`; `rules.begin` sets the others
        ("mean_gain", "f8"),  # 0 where it is not known
        ("ttis_left", "i4"),  # 0 if it has nothing to send
        ("device", "i4"),
        ("other", "i4"),  # the same device's other request
        ("place", "i4"),  # in the queue
        ("packet", "i4"),  # under traffic, its row among those with a packet
        ("slice", "i1"),
        ("uplink", "?"),
        ("strong", "?"),
        ("weighted", "?"),
        ("works", "?"),  # this link would work alone on an empty TTI
    ],
    align=True,
)

ENTRY = np.dtype(
    [
        ("fixed_columns", "f4", (8,)),  # the observation's first columns, which last the TTI
        ("cost_w", "f8"),  # taken from the downlink budget when alone
        ("coupling", "f8"),  # the product of two partners' couplings is their extra cost
        ("needed_w", "f8"),  # to finish its device; infinite once it is granted
        ("tally", "i8"),  # what it adds to a tally: 1, and perhaps ONE_OF_A and ONE_STARTED
        ("action", "u4"),
        ("other", "i4"),  # place of the same device's other request
        ("reach", "u4"),  # the place where its partners end
        ("subcarrier", "i4"),  # the one that it has been granted
        ("partner", "i4"),  # place of the request that has been granted the same sub-carrier
    ],
    align=True,
)

# Under traffic, a request that has a packet.
PACKET = np.dtype([("columns", "f4", (len(PACKET_COLUMNS),)), ("action", "u4")], align=True)

# Under stale reports, what the observation needs of the request at each place in the queue. A step
# reads these and not the requests, which would have to come from slower memory.
LINK_MARGIN = np.dtype(
    [
        ("sinr", "f4"),
        ("headroom", "f4"),  # P_D, or on the downlink P_B / S, over p_min
        ("free_slack", "f4"),  # alone; on the downlink, if each sub-carrier claimed 1
        ("slack_from_guest", "f4"),  # ln √(1 + γ): what a downlink guest loses to this host
        ("urgency", "f4"),  # these five are values of the observation that last the TTI
        ("fade", "f4"),
        ("uplink_slack", "f4"),
        ("uplink_chance", "f4"),
        ("downlink_claim", "f4"),
        ("cached_value", "f4"),  # an uplink's `pair_chance`, or a downlink's `log_gain_ratio`
        ("cached_partner", "i4"),  # the place of the partner that this was worked out for
        ("uplink", "?"),
        ("host", "?"),
    ],
    align=True,
)

# What `tti_sampling` needs of a scenario, beyond the cell's parameters.
POPULATION = np.dtype(
    [
        ("devices", "i8", (3,)),
        ("antennas", "i8"),  # 0 for no fading
        ("radius_m", "f8"),
        ("min_distance_m", "f8"),
        ("gain_at_1km", "f8"),
        ("exponent", "f8"),
        ("strong_share", "f8"),
        ("rates_bps", "f8", (2, 2)),  # uplink and downlink, lowest and highest
    ],
    align=True,
)

# A sampled timeline: how its packets come and its channels change, and how far it has been played.
TIMELINE = np.dtype(
    [
        ("period", "i8", (3,)),
        ("deadline", "i8", (3,)),
        ("sporadic", "i8", (3,)),
        ("correlation", "f8"),
        ("ttis", "i8"),
        ("delay", "i8"),  # of the reports, in TTIs
        ("spreading", "?"),  # whether spare power is spread
        ("key", "u8"),  # the hash of its seed
        ("tti", "i8"),  # the current one
        ("running", "?"),  # until its last TTI has ended
    ],
    align=True,
)

# How a device's packets come. A sampled timeline keeps one for each request, with its channel.
STREAM = np.dtype(
    [
        ("path_gain", "f8"),
        ("gains", "f8", (2,)),  # `REPORTED` and `ACTUAL`
        ("next_arrival", "i8"),
        ("period", "i4"),
        ("deadline", "i4"),
        ("sporadic", "?"),
    ],
    align=True,
)


def _builder(name: str, record: np.dtype[Any]) -> Any:
    """A tuple to assign to a record, whose fields are given by name and are 0 by default."""
    fields = record.names or ()
    return namedtuple(name, fields, defaults=[0] * len(fields))


CellFields, TimelineFields = _builder("CellFields", CELL), _builder("TimelineFields", TIMELINE)
