"""What we train with: a recipe for each environment, and the defaults of each kind of run."""

from typing import NamedTuple

from nomagym.kinds import DEADLINES, ENERGY, ONE_TTI, STALE, Kind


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
        shipped_agent="ppo-v2",
        settings_format=1,
        validation_count=200,
        test_count=200,
        typical_return=0.7,
    ),
    DEADLINES: Recipe(
        algorithms=("ppo", "dqn", "hybrid"),
        critics=("learned", "priced"),
        rivals=("stopping", "urgency", "edf", "ilp", "priced", "as-bep"),
        shipped_agent="ppo-traffic-v2",
        settings_format=2,
        shipped_values="hybrid-given",
    ),
    STALE: Recipe(
        algorithms=("ppo", "dqn", "hybrid"),
        critics=("learned", "rollout"),
        rivals=("forecast", "olla", "priced", "as-bep"),
        shipped_agent="ppo-stale-v2",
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


def rivals_of(kind: Kind, power: str) -> tuple[str, ...]:
    """The baselines in the closing table of a run under this power rule, the strongest first."""
    is_p1 = kind is ONE_TTI and power == "minimal"
    return ("priced-minimal",) * is_p1 + RECIPES[kind].rivals


class Defaults(NamedTuple):
    """The fields of `Settings` whose defaults depend on the run."""

    optimizer: str
    steps: int
    envs: int
    learning_rate: float
    batch_size: int
    width: int
    gae_lambda: float
    exploring: float  # `entropy` for PPO, and `temperature` for DQN
    checkpoint_every: int


_PPO_WITH_ADAM = Defaults("adam", 1_200_000, 128, 2e-3, 256, 32, 0.7, 0.01, 65_536)

# By algorithm and kind of run; `Settings._kind_of_run` names the kind. Tuned on validation seeds.
DEFAULTS = {
    ("ppo", "one TTI"): Defaults("soap", 500_000, 128, 3e-3, 128, 32, 0.65, 0.003, 65_536),
    ("ppo", "utility"): Defaults("soap", 1_000_000, 128, 3e-3, 128, 32, 0.65, 0.003, 65_536),
    ("ppo", "over time"): Defaults("soap", 500_000, 128, 3e-3, 256, 32, 0.85, 0.01, 65_536),
    ("ppo", "computed critic"): Defaults("soap", 1_200_000, 64, 4e-3, 128, 48, 0.5, 0.01, 65_536),
    ("ppo", "device critic"): Defaults("soap", 300_000, 128, 3e-3, 128, 48, 0.7, 0.01, 32_768),
    ("ppo", "stock network"): _PPO_WITH_ADAM,
    ("ppo", "env reward"): _PPO_WITH_ADAM,
    ("ppo", "fine-tuning"): Defaults("adam", 300_000, 128, 1e-3, 256, 32, 0.7, 0.01, 100_000),
    ("ppo", "device fine-tuning"): Defaults(
        "soap", 300_000, 128, 1e-3, 128, 48, 0.7, 0.01, 100_000
    ),
    ("dqn", "one TTI"): Defaults("soap", 360_000, 128, 2.5e-3, 128, 32, 0.7, 0.007, 45_056),
    ("dqn", "over time"): Defaults("adam", 1_200_000, 128, 1e-3, 128, 32, 0.7, 0.02, 65_536),
    ("dqn", "stock network"): Defaults("adam", 1_200_000, 128, 1e-3, 128, 32, 0.7, 0.02, 65_536),
    ("dqn", "fine-tuning"): Defaults("adam", 300_000, 128, 1e-3, 128, 32, 0.7, 0.02, 100_000),
    ("hybrid", "over time"): Defaults("adam", 400_000, 128, 3e-3, 1024, 32, 0.7, 0.01, 65_536),
    ("hybrid", "fine-tuning"): Defaults("adam", 300_000, 128, 1e-3, 1024, 32, 0.7, 0.01, 100_000),
}
