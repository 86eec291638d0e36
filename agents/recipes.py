"""What we train with: a recipe for each environment, and the defaults of each kind of run."""

from typing import NamedTuple

from nomagym.kinds import DEADLINES, ENERGY, ONE_TTI, STALE


class Recipe(NamedTuple):
    """How agents are trained and judged in one environment.

    Attributes:
        algorithms: those that can train in it.
        critics: those that PPO can have. The last is the best, which fine-tuning takes.
        rivals: the baselines in a run's closing table.
        shipped_agent: the best shipped policy for it.
        settings_format: the first format of a run's settings that can name it.
        first_critic: the default critic of a run that starts from nothing.
        shipped_values: the folder of the shipped packet values, if they can be the reward.
        slow_rivals: the rivals that are left out of a learning curve.
        validation_count: the default number of validation problems.
        test_count: the default number of test problems.
        typical_return: for each sub-carrier, in top weights. An untrained critic starts there.
    """

    algorithms: tuple[str, ...]
    critics: tuple[str, ...]
    rivals: tuple[str, ...]
    shipped_agent: str
    settings_format: int
    first_critic: str = "learned"
    shipped_values: str | None = None
    slow_rivals: tuple[str, ...] = ()
    validation_count: int = 20
    test_count: int = 50
    typical_return: float = 0.3


RECIPES = {
    ONE_TTI: Recipe(
        algorithms=("ppo", "dqn"),
        critics=("learned", "priced"),
        rivals=("priced", "as-bep", "greedy", "random", "ilp"),
        shipped_agent="ppo-wide",
        settings_format=1,
        validation_count=200,
        test_count=200,
        typical_return=0.7,
    ),
    DEADLINES: Recipe(
        algorithms=("ppo", "dqn", "hybrid"),
        critics=("learned", "priced"),
        rivals=("stopping", "urgency", "edf", "ilp", "priced", "as-bep"),
        shipped_agent="ppo-traffic",
        settings_format=2,
        shipped_values="hybrid-given",
    ),
    STALE: Recipe(
        algorithms=("ppo", "dqn", "hybrid"),
        critics=("learned", "rollout"),
        rivals=("forecast", "olla", "priced", "as-bep"),
        shipped_agent="ppo-stale",
        settings_format=3,
        shipped_values="values-stale",
        slow_rivals=("forecast",),
    ),
    ENERGY: Recipe(
        algorithms=("ppo",),
        critics=("learned", "device"),
        first_critic="device",
        rivals=("forecast", "thrifty"),
        shipped_agent="ppo-energy",
        settings_format=4,
        slow_rivals=("forecast",),
    ),
}


class Defaults(NamedTuple):
    """The fields of `Settings` whose defaults depend on the run."""

    steps: int
    learning_rate: float
    batch_size: int
    width: int
    checkpoint_every: int


# By algorithm and kind of run. `Settings._kind_of_run` names the kind.
DEFAULTS = {
    ("ppo", "new"): Defaults(1_200_000, 2e-3, 256, 32, 65_536),
    ("ppo", "device critic"): Defaults(300_000, 3e-3, 128, 48, 32_768),
    ("ppo", "fine-tuning"): Defaults(300_000, 1e-3, 256, 32, 100_000),
    ("ppo", "fine-tuning, device critic"): Defaults(300_000, 1e-3, 128, 48, 100_000),
    ("dqn", "new"): Defaults(1_200_000, 1e-3, 128, 32, 65_536),
    ("dqn", "fine-tuning"): Defaults(300_000, 1e-3, 128, 32, 100_000),
    ("hybrid", "new"): Defaults(400_000, 3e-3, 1024, 32, 65_536),
    ("hybrid", "fine-tuning"): Defaults(300_000, 1e-3, 1024, 32, 100_000),
}
