"""What differs between the environments: one record for each. Other code reads these records.

A problem or a scenario has *features*, such as traffic or stale reports, and those decide its kind.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine import columns

# The features. An error may say that something "needs a scenario with" one of them.
TRAFFIC, STALE_REPORTS = "traffic", "stale reports"
SPREADING, PRICE = "spread power", "a price on energy"
PHYSICS, OWN_POWERS = "a physics", "powers that its physics fixes"


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    """One environment: its problems, its observation, and what its scores are measured against.

    Attributes:
        id: its name in Gymnasium.
        features: those that make a problem one of this kind.
        playable: all the features that it can play.
        scenario: its default scenario.
        request_columns: the names of the columns that its observation has for each row.
        cell_columns: those that it has for the whole cell.
        over_time: whether an episode is a timeline, and not one TTI.
        rows: what the observation's rows are, which is also their key in it.
        power: the power rule, unless another is asked for.
        has_margins: whether the observation has margins and chances, for stale reports.
        pays_at_end_of_tti: whether a TTI's reward comes at its last step, and not at each grant.
        ends_truncated_too: whether the last step sets `truncated` as well as `terminated`.
        words: for tables and figures: what a `problem` is, what is `counted`, what the `ceiling`
            is called, and how a heading says `per_tti`. For errors: why there is `no_other_power`.
        yardsticks: by power rule, the method that shares are measured against.
    """

    id: str
    features: frozenset[str]
    playable: frozenset[str]
    scenario: str
    request_columns: tuple[str, ...]
    cell_columns: tuple[str, ...]
    over_time: bool
    rows: str = "requests"
    power: str = "given"
    has_margins: bool = False
    pays_at_end_of_tti: bool = False
    ends_truncated_too: bool = False
    words: Mapping[str, str]
    yardsticks: Mapping[str, str]

    @property
    def widths(self) -> tuple[int, int]:
        """The numbers of its request columns and of its cell columns."""
        return len(self.request_columns), len(self.cell_columns)

    def cell_width(self, with_utility: bool) -> int:
        """The number of columns in `cell`. A utility, which is for one TTI, adds three counts."""
        return len(columns.UTILITY_CELL_COLUMNS if with_utility else self.cell_columns)

    def spaces(self, rows: int, cell_columns: int) -> dict[str, Space[Any]]:
        """The spaces of its observation's numbers, with so many rows and columns for the cell."""
        return {
            "cell": Box(-1, 1, (cell_columns,), np.float32),
            self.rows: Box(-1, 1, (rows, len(self.request_columns)), np.float32),
        }

    def require_own_power(self, power: str) -> None:
        """Refuse a power rule that its policies cannot play under."""
        if power != self.power and "no_other_power" in self.words:
            checks.choice("power", power, self.yardsticks)
            raise InputError(f"power: {self.words['no_other_power']}; leave it out")

    def require_playable(self, field: str, problem_or_source: Any) -> None:
        """Refuse what belongs in another environment, and name that one."""
        extra = features_of(problem_or_source) - self.playable
        if extra == {SPREADING}:
            raise InputError(
                f"{field} spreads spare power, and in {self.id} powers are sent as granted; "
                "set spread_power to false"
            )
        if extra:
            named = next(each for each in (PHYSICS, PRICE, STALE_REPORTS, TRAFFIC) if each in extra)
            raise InputError(f"{field} has {named}; play it in {kind_of(problem_or_source).id}")

    def __reduce__(self) -> tuple[Any, ...]:
        return with_id, (self.id,)

    def __repr__(self) -> str:
        return f"<{self.id}>"


ONE_TTI = Kind(
    id="NomaSlice-v0",
    features=frozenset(),
    playable=frozenset(),
    scenario="paper",
    request_columns=columns.REQUEST_COLUMNS,
    cell_columns=columns.CELL_COLUMNS,
    over_time=False,
    words={"problem": "TTI", "counted": "devices", "ceiling": "optimum", "per_tti": ""},
    yardsticks={"given": "ilp", "minimal": "optimal"},
)

DEADLINES = Kind(
    id="NomaTraffic-v0",
    features=frozenset({TRAFFIC}),
    playable=frozenset({TRAFFIC}),
    scenario="traffic",
    request_columns=columns.TRAFFIC_REQUEST_COLUMNS,
    cell_columns=columns.TRAFFIC_CELL_COLUMNS,
    over_time=True,
    ends_truncated_too=True,  # released programs loop on either flag
    words={
        "problem": "timeline",
        "counted": "packets",
        "ceiling": "bound",
        "per_tti": "/TTI",
        "no_other_power": "the discrete environments and their agents play traffic under given "
        "power only",
    },
    yardsticks={"given": "bound", "minimal": "bound"},
)

STALE = replace(
    DEADLINES,
    id="NomaStale-v0",
    features=frozenset({TRAFFIC, STALE_REPORTS}),
    playable=frozenset({TRAFFIC, STALE_REPORTS, SPREADING}),
    scenario="stale",
    request_columns=columns.STALE_REQUEST_COLUMNS,
    cell_columns=columns.STALE_CELL_COLUMNS,
    has_margins=True,
    pays_at_end_of_tti=True,
    ends_truncated_too=False,
)

ENERGY = replace(
    DEADLINES,
    id="NomaEnergy-v0",
    features=frozenset({TRAFFIC, PRICE}),
    playable=frozenset({TRAFFIC, STALE_REPORTS, PRICE}),
    scenario="energy",
    request_columns=columns.ENERGY_DEVICE_COLUMNS,
    cell_columns=columns.ENERGY_CELL_COLUMNS,
    rows="devices",
    power="minimal",
    ends_truncated_too=False,
    words={**DEADLINES.words, "no_other_power": "in NomaEnergy-v0 a policy chooses the powers"},
)

CLUSTERS = Kind(
    id="NomaCluster-v0",
    features=frozenset({PHYSICS}),
    playable=frozenset({PHYSICS, OWN_POWERS}),
    scenario="selective",
    request_columns=columns.CLUSTER_REQUEST_COLUMNS,
    cell_columns=columns.CLUSTER_CELL_COLUMNS,
    over_time=False,
    power="minimal",
    words={**ONE_TTI.words, "no_other_power": "a physics sets the powers itself"},
    yardsticks={"given": "optimal", "minimal": "optimal"},
)

# Where a problem has the features of several, the last of those is its kind.
KINDS = (ONE_TTI, DEADLINES, STALE, ENERGY, CLUSTERS)


class Training(NamedTuple):
    """What a learned scheduler was trained on. It has this as its attribute `trained_on`.

    Attributes:
        kind: the environment.
        source: the scenario, or a run's record of it; `None` if unknown, or meant for any cell.
        is_known: whether it was trained at all. Of a plain function we know only its environment.
    """

    kind: Kind
    source: Any = None
    is_known: bool = True


def timeline_features(stale: bool, spreading: bool, priced: bool) -> frozenset[str]:
    """The features of a timeline, or of a scenario of traffic.

    Only stale reports are spread for.
    """
    flags = {TRAFFIC: True, STALE_REPORTS: stale, SPREADING: stale and spreading, PRICE: priced}
    return frozenset(feature for feature, present in flags.items() if present)


def with_id(name: Any, field: str = "environment") -> Kind:
    """The kind with this Gymnasium id. `field` is for the error."""
    by_id = {kind.id: kind for kind in KINDS}
    return by_id[checks.choice(field, name, by_id)]


def with_features(features: Collection[str]) -> Kind:
    """The kind of a problem with these features."""
    return next(kind for kind in reversed(KINDS) if kind.features.issubset(features))


def features_of(problem_or_source: Any) -> frozenset[str]:
    """The features of a problem or of a source of problems. One of flat TTIs has none."""
    if hasattr(problem_or_source, "traffic_of"):  # a mixture, whose parts are all of one kind
        problem_or_source = problem_or_source.traffic_of(0)
    features = getattr(problem_or_source, "features", None)
    return features if isinstance(features, frozenset) else frozenset()


def kind_of(problem_or_source: Any) -> Kind:
    """The kind of a problem, or of a source's problems."""
    return with_features(features_of(problem_or_source))
