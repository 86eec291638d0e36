"""The table of baselines. To add one, write its code and give it an entry here.

Everything else follows from the table: `solve`, the commands, sweeps and the public tuples.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from nomagym.kinds import STALE_REPORTS


class Baseline(NamedTuple):
    """One baseline.

    Attributes:
        code: a function of the TTI, or a class whose objects are schedulers with a memory. It is
            written as `module:name`, so that nothing heavy loads before it is used. It is given
            those of these arguments that it declares: `name`, `power`, `seed`, `time_limit`,
            `solver`, the problems' `features`, and `solve`, the exact scheduler of one TTI.
        power: the power rule that it keeps to, or `None` if it plays under the one asked for.
        model: for an exact solver of one TTI, the class of its integer program, as `module:name`.
        needs_timeline: whether it makes sense only over many TTIs.
        pairs: whether it ever lets two devices share a sub-carrier.
        knows_utility: whether it aims at a utility. The exact solvers all do.
        brings_its_ceiling: whether a comparison that has it takes its power rule by default.
        clusters: its code under a physics, which is a function of a `ClusterTTI`, if it has any.
        refuses: for each feature of a problem that it cannot play, the reason.
    """

    code: str | Callable[..., Any]
    power: str | None = None
    model: str = ""
    needs_timeline: bool = False
    pairs: bool = True
    knows_utility: bool = False
    brings_its_ceiling: bool = False
    clusters: str = ""
    refuses: Mapping[str, str] = MappingProxyType({})


_KNOWS_FAILURES = "it would know which attempts fail; compare with the method bound instead"
_SOLVER = "baselines.exact.solving:solve"
_PRICED = "baselines.heuristics.priced.scheduler"
_OTHER_SCHEME = "baselines.heuristics.paper.other_schemes:select"
_BEST_CLUSTERS = "baselines.clusters.exact:optimal"
_PLACED = "baselines.clusters.exact:placed"

BASELINES = {
    "ilp": Baseline(
        _SOLVER, "given", "baselines.exact.compact:GivenPower", clusters=_BEST_CLUSTERS
    ),
    "optimal": Baseline(
        _SOLVER, "minimal", "baselines.exact.lazy:MinimalPowerOfAnySize", clusters=_BEST_CLUSTERS
    ),
    "ilp-printed": Baseline(_SOLVER, "given", "baselines.exact.printed:PrintedP3"),
    "optimal-printed": Baseline(_SOLVER, "minimal", "baselines.exact.printed:PrintedP2"),
    "oma-optimal": Baseline(
        _SOLVER,
        "minimal",
        "baselines.exact.compact:Orthogonal",
        pairs=False,
        clusters=_BEST_CLUSTERS,
    ),
    "as-bep": Baseline("baselines.heuristics.paper.as_bep:as_bep", "given", clusters=_PLACED),
    "bep": Baseline(_OTHER_SCHEME, "given"),
    "as-nfp": Baseline(_OTHER_SCHEME, "given", clusters=_PLACED),
    "nfp": Baseline(_OTHER_SCHEME, "given"),
    "r-nfp": Baseline(_OTHER_SCHEME, "given"),
    "oma": Baseline("baselines.heuristics.paper.other_schemes:oma", "minimal", pairs=False),
    "greedy": Baseline(
        "baselines.heuristics.greedy:greedy", clusters="baselines.clusters.simple:greedy"
    ),
    "random": Baseline(
        "baselines.heuristics.randomised:random_play",
        clusters="baselines.clusters.simple:random_play",
    ),
    "priced": Baseline(
        f"{_PRICED}:priced",
        "given",
        knows_utility=True,
        clusters="baselines.clusters.priced:priced",
    ),
    "priced-minimal": Baseline(
        f"{_PRICED}:priced_minimal", "minimal", knows_utility=True, brings_its_ceiling=True
    ),
    "hindsight": Baseline(
        "baselines.traffic.hindsight:solve",
        needs_timeline=True,
        refuses={STALE_REPORTS: _KNOWS_FAILURES},
    ),
    "edf": Baseline("baselines.traffic.priorities:EarliestDeadline", needs_timeline=True),
    "pf": Baseline("baselines.traffic.priorities:ProportionalFair", needs_timeline=True),
    "m-lwdf": Baseline("baselines.traffic.priorities:LargestWeightedDelay", needs_timeline=True),
    "urgency": Baseline("baselines.traffic.priorities:Urgency", needs_timeline=True),
    "stopping": Baseline(
        "baselines.traffic.optimal_stopping:stopping", "given", needs_timeline=True
    ),
    "olla": Baseline("baselines.traffic.link_adaptation:OuterLoop", needs_timeline=True),
    "expected": Baseline("baselines.traffic.expected:Expected", needs_timeline=True),
    "forecast": Baseline("baselines.traffic.forecast:Forecast", needs_timeline=True),
    "thrifty": Baseline("baselines.traffic.thrifty:Thrifty", "minimal", needs_timeline=True),
}

NAMES = tuple(name for name, entry in BASELINES.items() if not entry.needs_timeline)
TRAFFIC_NAMES = tuple(name for name, entry in BASELINES.items() if entry.needs_timeline)
EXACT = tuple(name for name, entry in BASELINES.items() if entry.model)
UNDER_A_PHYSICS = tuple(name for name, entry in BASELINES.items() if entry.clusters)
