"""The state of a batch of episodes, as three record arrays.

`cells[n]` holds episode n's parameters and progress, and `requests[n]` its requests in action
order. `queue[n]` holds the servable ones in four groups, each sorted with the easiest to pair
first. The partners that Lemma 3 allows a request are then the head of the opposite group.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# One record, or an array of them; NumPy's types cannot express their fields.
Record: TypeAlias = Any
Records: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Mask: TypeAlias = NDArray[np.int8]
Observation: TypeAlias = dict[str, NDArray[Any]]

# A host tolerates its guest's interference. `group ^ 1` is the opposite group.
UPLINK_HOSTS, UPLINK_GUESTS, DOWNLINK_HOSTS, DOWNLINK_GUESTS = range(4)
GROUPS = 4
NONE = -1
FIXED_COLUMNS = 8
NO_GAIN = 1e-40  # of a log's node before its first sample
REPORTED, ACTUAL = range(2)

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
        ("weights", "f8", (3,)),
        ("subcarriers", "i8"),
        ("requests", "i8"),
        ("minimal", "?"),
        ("done", "?"),
        ("starts", "i8", (GROUPS + 1,)),  # where each group begins in the queue
        ("subcarrier", "i8"),  # the one being filled
        ("occupant", "i8"),  # place in the queue of the request that is alone on it
        ("power_left_w", "f8"),
        ("top_weight", "f8"),  # the scale of weights in the observation
        ("shown_weights", "f4", (3,)),
        ("packets", "i8"),  # under traffic, the requests with a packet
        ("error_db", "f8"),  # of the reports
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
        ("fixed", "f4", (FIXED_COLUMNS,)),  # observation columns that last the whole episode
        ("cost_w", "f8"),  # taken from the downlink budget when alone
        ("coupling", "f8"),  # the product of two partners' couplings is their extra cost
        ("needed_w", "f8"),  # to finish its device; infinite once it is granted
        ("tally", "i8"),
        ("action", "u4"),
        ("other", "i4"),  # place of the same device's other request
        ("reach", "u4"),  # the place where its partners end
        ("subcarrier", "i4"),
        ("partner", "i4"),  # place of the request that has been granted the same sub-carrier
    ],
    align=True,
)

# What `sampling` needs of a scenario, beyond the cell's parameters.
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

# A sampled timeline: its pattern, and how far it has come.
FLOW = np.dtype(
    [
        ("period", "i8", (3,)),
        ("deadline", "i8", (3,)),
        ("sporadic", "i8", (3,)),
        ("correlation", "f8"),
        ("ttis", "i8"),
        ("delay", "i8"),  # of the reports, in TTIs
        ("spreading", "?"),
        ("key", "u8"),
        ("tti", "i8"),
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
