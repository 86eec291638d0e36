"""How agents are trained and judged in each environment. `algorithms.py` has the defaults."""

from typing import NamedTuple

from nomagym.kinds import CLUSTERS, DEADLINES, ENERGY, ONE_TTI, STALE, Kind


class Recipe(NamedTuple):
    """How agents are trained and judged in one environment.

    Attributes:
        rivals: the baselines in a run's closing table.
        shipped_agent: the best shipped policy for it.
        shipped_values: the folder of the shipped packet values, if they can be the reward.
        slow_rivals: the rivals that are left out of a learning curve.
        validation_count: the default number of validation problems.
        test_count: the default number of test problems.
        typical_return: for each sub-carrier, in top weights. An untrained critic starts there.
    """

    rivals: tuple[str, ...]
    shipped_agent: str
    shipped_values: str | None = None
    slow_rivals: tuple[str, ...] = ()
    validation_count: int = 20
    test_count: int = 50
    typical_return: float = 0.3


RECIPES = {
    ONE_TTI: Recipe(
        rivals=("priced", "as-bep", "greedy", "random", "ilp"),
        shipped_agent="ppo-v2",
        validation_count=200,
        test_count=200,
        typical_return=0.7,
    ),
    DEADLINES: Recipe(
        rivals=("stopping", "urgency", "edf", "ilp", "priced", "as-bep"),
        shipped_agent="ppo-traffic-v2",
        shipped_values="hybrid-given",
    ),
    STALE: Recipe(
        rivals=("forecast", "olla", "priced", "as-bep"),
        shipped_agent="ppo-stale-v2",
        shipped_values="values-stale",
        slow_rivals=("forecast",),
    ),
    ENERGY: Recipe(
        rivals=("forecast", "thrifty"),
        shipped_agent="ppo-energy",
        slow_rivals=("forecast",),
    ),
    CLUSTERS: Recipe(
        rivals=("priced", "greedy", "as-bep", "random"),
        shipped_agent="ppo-cluster",
        typical_return=0.9,  # as a share of the observation's `ceiling`
    ),
}


def rivals_of(kind: Kind, power: str) -> tuple[str, ...]:
    """The baselines in the closing table of a run under this power rule, the strongest first."""
    if kind is ONE_TTI and power == "minimal":
        return ("priced-minimal", *RECIPES[kind].rivals)
    return RECIPES[kind].rivals
