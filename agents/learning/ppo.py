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

# By optimiser. `n_steps` is the steps of each environment between updates. They were tuned on
# validation seeds, where SOAP did best with its gradients all but unclipped.
_OPTIONS: dict[str, dict[str, Any]] = {
    "soap": {"n_steps": 16, "n_epochs": 2, "vf_coef": 0.25, "max_grad_norm": 100.0},
    "adam": {"n_steps": 32, "n_epochs": 2, "vf_coef": 0.5, "max_grad_norm": 0.5},
}

# On single TTIs, steps are so cheap that new ones beat a second epoch. Late in a run most
# advantages are noise, which normalising would enlarge.
_SOAP_ON_ONE_TTI = {"n_epochs": 1, "clip_range": 0.1, "normalize_advantage": False, "vf_coef": 1.5}


def build_ppo(settings: Settings, env: NomaVecEnv, **common: Any) -> Any:
    """Plain MaskablePPO; or for continuous actions, plain PPO. `common` is from `models.build`."""
    options = common | {"gamma": settings.discount, "gae_lambda": settings.gae_lambda}
    options["ent_coef"] = settings.entropy
    if settings.critic == "device":
        return DeviceCriticPPO(env, **options)
    if settings.critic != "learned":
        return ComputedCriticPPO(env, settings, rewards.values_paid_by(env), **options)
    policy: Any = SharedPolicy if settings.policy == "shared" else "MultiInputPolicy"
    options |= _OPTIONS[settings.optimizer]
    if settings.optimizer == "soap" and not env.episodes.kind.over_time:
        options |= _SOAP_ON_ONE_TTI
    options["batch_size"] = _minibatch(options["n_steps"] * settings.envs, settings.batch_size)
    if isinstance(env.action_space, Box):
        options["policy_kwargs"]["log_std_init"] = FIRST_LOG_STD
        return PPO(policy, env, **options | {"ent_coef": 0.0})
    return MaskablePPO(policy, env, **options)


def _minibatch(steps: int, wanted: int) -> int:
    """PPO normalises the advantages of each minibatch, so none may be left with a single step."""
    return next(size for size in count(wanted) if steps % size != 1)
