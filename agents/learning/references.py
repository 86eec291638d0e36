"""The suite's reference learners. Each takes a trial and returns a model.

All their settings are in `nomagym/suite/data/learners.toml`.
"""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule

from agents.learning.dqn import MaskedDQN
from agents.learning.policy import SharedPolicy
from agents.learning.replay_buffer import CompactReplay
from agents.learning.soap import Soap
from nomagym.suite import tasks


def ppo(trial: Any) -> Any:
    """MaskablePPO with our network."""
    return _trained(trial, "ppo", MaskablePPO, SharedPolicy)


def stock(trial: Any) -> Any:
    """MaskablePPO with its own network."""
    return _trained(trial, "stock", MaskablePPO, "MultiInputPolicy")


def dqn(trial: Any) -> Any:
    """Our masked DQN with our network."""
    return _trained(trial, "dqn", MaskedDQN, SharedPolicy, replay_buffer_class=CompactReplay)


def _trained(trial: Any, name: str, algorithm: Any, policy: Any, **others: Any) -> Any:
    options = tasks.table("learners.toml")[name]
    env = trial.make_vec_env(options.pop("envs"))
    options["gamma"] = options.pop("discounts")[trial.task.group == "timeline"]
    options["learning_rate"] = LinearSchedule(options["learning_rate"], 0.0, 1.0)
    if options.pop("optimizer") == "soap":
        options["policy_kwargs"] = {"optimizer_class": Soap}
    model = algorithm(policy, env, device="cpu", **options, **others)
    rollout = env.num_envs * model.n_steps
    return model.learn(trial.steps - trial.steps % rollout, trial.callback())
