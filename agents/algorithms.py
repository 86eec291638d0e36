"""The table of learning algorithms, with all their defaults. To add one, give it an entry here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from nomagym.kinds import CLUSTERS, DEADLINES, ENERGY, ONE_TTI, STALE, Kind

Values = Mapping[str, Any]  # by field of `Settings`


class Algorithm(NamedTuple):
    """One learning algorithm.

    Attributes:
        code: as `module:name`, a function of the `Settings`, the batch and some common arguments
            that returns a Stable-Baselines3 model.
        critics: for each environment that it can train in, its critics. A run takes the first by
            default, and fine-tuning takes the last. Every algorithm can also use `learned`.
        defaults: by kind of run, the settings that differ from `COMMON`. A run takes the first
            entry that applies to it; `settings._kinds_of_run` says which do.
        updates: the same for the settings of a gradient update, which depend on the optimiser.
        keeps_critic: whether fine-tuning must keep the critic that the weights were trained with.
        learns_values: whether it learns packet values for a solver, and no policy.
        activation: of the stock network's hidden layers: `tanh` or `relu`.
        temperature: that at which its scores become the probabilities that it explores with.
        sampling: the range of temperatures when it plays a TTI several times.
    """

    code: str
    critics: Mapping[Kind, tuple[str, ...]]
    defaults: Mapping[str, Values]
    updates: Mapping[str, Values]
    keeps_critic: bool = False
    learns_values: bool = False
    activation: str = "tanh"
    temperature: float = 1.0
    sampling: tuple[float, float] = (0.5, 2.0)


def _run(optimizer: str, steps: int, learning_rate: float, **others: Any) -> Values:
    return {"optimizer": optimizer, "steps": steps, "learning_rate": learning_rate, **others}


# All values were tuned on validation seeds. Runs of releases up to 0.5.0 did not store those from
# `n_steps` on, nor any `updates`, and read them from here. Keep them for those runs if you retune.
COMMON: Values = {
    "envs": 128,
    "width": 32,
    "batch_size": 128,
    "checkpoint_every": 65_536,
    "entropy": 0.01,
    "gae_lambda": 0.7,
    "temperature": 0.02,
    "n_steps": 32,
    "n_epochs": 2,
    "clip_range": 0.2,
    "vf_coef": 0.5,
    "max_grad_norm": 0.5,
    "normalize_advantage": True,
    "buffer_size": 32_768,
    "warm_up": 32,
    "target_every": 8,
    "first_exploration": 0.5,
    "exploration_fraction": 0.1,
    "value_ratio": 10,
}
# With `init`. A trained policy is held back by rough packet values, and its run is short.
FINE_TUNING: Values = {"first_exploration": 0.0, "value_ratio": 3}

_TUNING = _run("adam", 300_000, 1e-3, checkpoint_every=100_000)
_PPO_ON_ONE_TTI = _run("soap", 380_000, 7e-3, gae_lambda=0.65, entropy=0.003)
_PPO_UNDER_A_PHYSICS = _run("soap", 250_000, 6e-3, envs=64, gae_lambda=0.7, entropy=0.003)
_PPO_WITH_ADAM = _run("adam", 1_200_000, 2e-3, batch_size=256)
_DQN_WITH_ADAM = _run("adam", 1_200_000, 1e-3)
_SOAP = {"n_steps": 16, "vf_coef": 0.25, "max_grad_norm": 100.0}  # it does best all but unclipped
_SMALL_UPDATES = {"clip_range": 0.1, "normalize_advantage": False}
_COMPUTED_ADVANTAGES = {"clip_range": 0.3, "normalize_advantage": False, "vf_coef": 0.0}
_LEARNED = ("learned",)

ALGORITHMS = {
    "ppo": Algorithm(
        "agents.learning.ppo:build_ppo",
        critics={
            ONE_TTI: ("learned", "priced"),
            DEADLINES: ("learned", "priced"),
            STALE: ("learned", "rollout"),
            ENERGY: ("device",),
            CLUSTERS: _LEARNED,
        },
        defaults={
            # Also with `init`: a new objective takes far more learning than a new cell does.
            "utility": {**_PPO_ON_ONE_TTI, "steps": 1_000_000, "learning_rate": 3e-3},
            "physics fine-tuning": {
                **_PPO_UNDER_A_PHYSICS,
                "steps": 100_000,
                "learning_rate": 1e-3,
            },
            "device fine-tuning": {**_TUNING, "optimizer": "soap", "width": 48},
            "fine-tuning": {**_TUNING, "batch_size": 256},
            "device critic": _run("soap", 300_000, 3e-3, width=48, checkpoint_every=32_768),
            "stock network": _PPO_WITH_ADAM,
            "env reward": _PPO_WITH_ADAM,
            "computed critic": _run("soap", 1_200_000, 4e-3, envs=64, width=48, gae_lambda=0.5),
            "physics": _PPO_UNDER_A_PHYSICS,
            "one TTI": _PPO_ON_ONE_TTI,
            "any": _run("soap", 500_000, 3e-3, batch_size=256, gae_lambda=0.85),
        },
        updates={
            "device critic": {**_COMPUTED_ADVANTAGES, "n_steps": 8},
            "computed critic": {**_COMPUTED_ADVANTAGES, "n_epochs": 3},
            # Under a physics a step is dear, so each is learned from several times.
            "physics": {
                **_SOAP,
                **_SMALL_UPDATES,
                "n_epochs": 3,
                "clip_range": 0.2,
                "vf_coef": 1.5,
            },
            # On single TTIs, steps are so cheap that new ones beat a second epoch. Late in a run
            # most advantages are noise, which normalising would enlarge.
            "soap on one TTI": {**_SOAP, **_SMALL_UPDATES, "n_epochs": 1, "vf_coef": 1.5},
            "soap": _SOAP,
        },
    ),
    "dqn": Algorithm(
        "agents.learning.dqn:build_dqn",
        critics={
            ONE_TTI: ("learned", "priced"),
            DEADLINES: _LEARNED,
            STALE: _LEARNED,
            CLUSTERS: _LEARNED,
        },
        defaults={
            "fine-tuning": _TUNING,
            "stock network": _DQN_WITH_ADAM,
            "physics": _run("soap", 200_000, 2.5e-3, envs=64, temperature=0.02),
            "one TTI": _run("soap", 360_000, 2.5e-3, temperature=0.007, checkpoint_every=45_056),
            "any": _DQN_WITH_ADAM,
        },
        updates={"any": {"max_grad_norm": 10.0}},
        keeps_critic=True,
        activation="relu",
        temperature=0.2,
        sampling=(0.02, 0.3),
    ),
    "hybrid": Algorithm(
        "agents.learning.value_iteration:build_value_iteration",
        critics={DEADLINES: _LEARNED, STALE: _LEARNED},
        defaults={
            "fine-tuning": {**_TUNING, "batch_size": 1024},
            "any": _run("adam", 400_000, 3e-3, batch_size=1024),
        },
        updates={},
        learns_values=True,
    ),
}
