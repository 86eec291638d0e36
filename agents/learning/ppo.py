"""How our trainer sets up PPO. `policy.py` has the policy, and `training.py` runs it.

Saved models look for `SharedPolicy` in this module, so it stays imported here.
"""

from itertools import count
from typing import Any

from gymnasium.spaces import Box
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from agents import rewards
from agents.learning.computed_critic import ComputedCriticPPO
from agents.learning.device_critic import DeviceCriticPPO
from agents.learning.policy import FIRST_LOG_STD, SharedPolicy
from agents.settings import Settings
from agents.vec_env import NomaVecEnv

# Fields of `Settings` that have the same name and meaning in Stable-Baselines3.
_PASSED_ON = ("gae_lambda", "n_steps", "n_epochs", "clip_range", "vf_coef", "max_grad_norm")


def build_ppo(settings: Settings, env: NomaVecEnv, **common: Any) -> Any:
    """Plain MaskablePPO; or for continuous actions, plain PPO. `common` is from `models.build`."""
    options = common | {name: getattr(settings, name) for name in _PASSED_ON}
    options |= {"gamma": settings.discount, "ent_coef": settings.entropy}
    options["normalize_advantage"] = settings.normalize_advantage
    if settings.critic == "device":
        return DeviceCriticPPO(env, **options)
    if settings.critic != "learned":
        return ComputedCriticPPO(env, settings, rewards.values_paid_by(env), **options)
    policy: Any = SharedPolicy if settings.policy == "shared" else "MultiInputPolicy"
    options["batch_size"] = _minibatch(settings.n_steps * settings.envs, settings.batch_size)
    if isinstance(env.action_space, Box):
        options["policy_kwargs"]["log_std_init"] = FIRST_LOG_STD
        return PPO(policy, env, **options | {"ent_coef": 0.0})
    return MaskablePPO(policy, env, **options)


def _minibatch(steps: int, wanted: int) -> int:
    """PPO normalises the advantages of each minibatch, so none may be left with a single step."""
    return next(size for size in count(wanted) if steps % size != 1)
