"""The names of the observations' columns, in order, and each name's index for compiled code.

The environments' pages in the manual define them, and `observing/` computes them.
"""

from types import ModuleType
from typing import Any

REQUEST_COLUMNS = (
    "uplink",
    "host",
    "two_links",
    "weight",
    "threshold",
    "other_threshold",
    "downlink_power",
    "downlink_sinr",
    "waiting",
    "viable",
    "started",
    "power_needed",
    "power_here",
    "partners",
    "a_partners",
    "started_partners",
    "a_surplus",
    "other_partners",
    "other_a_partners",
    "other_started_partners",
    "other_a_surplus",
    "surplus",
    "partner_load",
    "rival_load",
)

_GROUPS = ("uplink_hosts", "uplink_guests", "downlink_hosts", "downlink_guests")

CELL_COLUMNS = (
    "subcarriers_left",
    "subcarrier_share",
    "power_share",
    "power_pace",
    "free_subcarriers",
    "free_power",
    "minimal_power",
    "weight_a",
    "weight_b",
    "weight_c",
    "occupied",
    *(f"occupant_{name}" for name in REQUEST_COLUMNS[:8]),
    *(f"{count}_{group}" for group in _GROUPS for count in ("load", "a_load", "started")),
    *(f"{link}_{count}" for link in ("uplink", "downlink") for count in ("pairs", "a_pairs")),
)

UTILITY_CELL_COLUMNS = (*CELL_COLUMNS, "admitted_a", "admitted_b", "admitted_c")

# What `NomaTraffic-v0` adds. They describe a whole device or cell at the start of the TTI.
PACKET_COLUMNS = (
    "has_packet",
    "packet_weight",
    "urgency",
    "time_left",
    "in_reach",
    "set_margin",
    *(
        f"{link}_{name}"
        for link in ("uplink", "downlink")
        for name in ("needed", "fade", "margin", "target")
    ),
)

BACKLOG_COLUMNS = (
    *(f"{link}_{name}" for link in ("uplink", "downlink") for name in ("backlog", "pressure")),
    "backlog_weight",
    "expiring",
    "blocked",
    "population",
    "idle_share",
    "fading_depth",
    "weak_power",
)

TRAFFIC_REQUEST_COLUMNS = REQUEST_COLUMNS + PACKET_COLUMNS
TRAFFIC_CELL_COLUMNS = CELL_COLUMNS + BACKLOG_COLUMNS

# What `NomaStale-v0` adds. They change from step to step.
STALE_REQUEST_COLUMNS = (
    *TRAFFIC_REQUEST_COLUMNS,
    *("slack", "chance", "occupant_loss", "other_chance", "pair_chance", "claim"),
)
STALE_CELL_COLUMNS = (
    *TRAFFIC_CELL_COLUMNS,
    *("report_error", "claimed"),
    *(
        f"occupant_{name}"
        for name in ("slack", "chance", "other_chance", "complete", "urgency", "fade")
    ),
)

# `NomaEnergy-v0` has a row for each device, and starts from the columns of its packet.
ENERGY_DEVICE_COLUMNS = (
    *PACKET_COLUMNS,
    "strong",
    *(
        f"{link}_{name}"
        for link in ("uplink", "downlink")
        for name in ("cost", "partners", "pair_power")
    ),
)
ENERGY_CELL_COLUMNS = (
    *BACKLOG_COLUMNS[:-1],
    "subcarriers",
    "report_error",
    "energy_price",
    "power_ratio",
)

# `NomaCluster-v0` has columns of its own. Our network finds `waiting` and `subcarriers_left` at the
# same places as in `NomaSlice-v0`.
LATER_COLUMNS = (
    "places",
    "full_places",
    "later_gap",
    "later_net_gap",
    "later_power",
    "demand",
    "price",
)
CLUSTER_REQUEST_COLUMNS = (
    *("uplink", "legal", "two_links", "weight", "worth_here", "power_here", "best_here", "gap"),
    *("waiting", "viable", "started", "net_gap", "best_power", "best_size", "completions"),
    *("chance", "log_chance", "started_partners"),
    *LATER_COLUMNS,
    *(f"other_{name}" for name in LATER_COLUMNS),
)
CLUSTER_CELL_COLUMNS = (
    *("subcarriers_left", "subcarrier_share", "power_share", "power_pace", "cluster_size"),
    *("occupied", "occupant_uplink", "occupant_power", "best_here", "best_net_here", "stay_chance"),
    *("uplink_load", "downlink_load", "a_load", "started_load"),
    *("best_later", "expected_worth", "expected_power", "power_price", "ceiling"),
)

# `subcarriers_left` is n / (n + SUBCARRIER_SCALE).
SUBCARRIER_SCALE = 16.0


def _indices(label: str, names: tuple[str, ...]) -> Any:
    """An object with each name's index as an attribute. Numba takes a module's as constants."""
    indices = ModuleType(label)
    vars(indices).update({name: index for index, name in enumerate(names)})
    return indices


# Each discrete environment's columns begin with those of the one before, so two serve all three.
IN_ROW = _indices("IN_ROW", STALE_REQUEST_COLUMNS)
IN_CELL = _indices("IN_CELL", STALE_CELL_COLUMNS)
IN_UTILITY_CELL = _indices("IN_UTILITY_CELL", UTILITY_CELL_COLUMNS)
IN_PACKET = _indices("IN_PACKET", PACKET_COLUMNS)
IN_BACKLOG = _indices("IN_BACKLOG", (*BACKLOG_COLUMNS, "report_error"))
IN_DEVICE = _indices("IN_DEVICE", ENERGY_DEVICE_COLUMNS)
IN_ENERGY_CELL = _indices("IN_ENERGY_CELL", ENERGY_CELL_COLUMNS)
IN_CLUSTER_ROW = _indices("IN_CLUSTER_ROW", CLUSTER_REQUEST_COLUMNS)
IN_CLUSTER_CELL = _indices("IN_CLUSTER_CELL", CLUSTER_CELL_COLUMNS)
