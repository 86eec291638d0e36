"""Names of the observation's columns, in order. Each environment's page in docs/ defines them."""

from enum import Enum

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

# The engine's row for a packet has its columns, then its action, then the notes of `outlook`.
PACKET_ACTION, MARGIN_NOTES = len(PACKET_COLUMNS), 12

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

# `subcarriers_left` is n / (n + SUBCARRIER_SCALE).
SUBCARRIER_SCALE = 16.0


class Kind(Enum):
    """A kind of observation, by the id of the environment that gives it."""

    SLICE = "NomaSlice-v0"
    TRAFFIC = "NomaTraffic-v0"
    STALE = "NomaStale-v0"

    @property
    def widths(self) -> tuple[int, int]:
        """The numbers of columns in `requests` and in `cell`."""
        requests, cell = _COLUMNS[self]
        return len(requests), len(cell)

    @property
    def timelines(self) -> bool:
        """Whether its episodes are timelines."""
        return self is not Kind.SLICE


_COLUMNS = {
    Kind.SLICE: (REQUEST_COLUMNS, CELL_COLUMNS),
    Kind.TRAFFIC: (TRAFFIC_REQUEST_COLUMNS, TRAFFIC_CELL_COLUMNS),
    Kind.STALE: (STALE_REQUEST_COLUMNS, STALE_CELL_COLUMNS),
}
