"""Train RLlib's PPO with action masks. It needs the `ray` extra."""

import os
import tempfile
from pathlib import Path

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system: listen on loopback only

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

import agents
import nomagym


class RllibMasked(gym.ObservationWrapper):
    """RLlib's masking module wants a flat `observations` and a float `action_mask`."""

    def __init__(self, config=None):
        super().__init__(gym.make("nomagym:NomaSlice-v0", on_illegal="raise"))
        flat = self.observation(self.env.observation_space.sample())
        self.observation_space = gym.spaces.Dict(
            {key: gym.spaces.Box(-1, 1, part.shape, np.float32) for key, part in flat.items()}
        )

    def observation(self, observation):
        return {
            "observations": np.concatenate([observation["cell"], observation["requests"].ravel()]),
            "action_mask": observation["action_mask"].astype(np.float32),
        }


if __name__ == "__main__":
    # Without this file in its home folder, Ray asks the clouds' metadata services where it runs.
    home = tempfile.TemporaryDirectory()
    Path(home.name, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = os.environ["USERPROFILE"] = home.name
    local = {"include_dashboard": False, "_node_ip_address": "127.0.0.1", "resources": {"TPU": 0}}
    ray.init("local", num_cpus=1, **local)
    algorithm = (
        PPOConfig()
        .environment(RllibMasked, disable_env_checking=True)  # the check plays unmasked actions
        .env_runners(num_env_runners=0)
        .rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
        .training(gamma=1.0, train_batch_size_per_learner=512, num_epochs=2)
        .debugging(seed=0)
        .build_algo()
    )
    for _ in range(2):  # a real run needs thousands of iterations
        print(f"mean objective {algorithm.train()['env_runners']['episode_return_mean']:.2f}")
    module = algorithm.get_module()

    def choose(observation):
        batch = {key: torch.from_numpy(part)[None] for key, part in observation.items()}
        return module.forward_inference({"obs": batch})["action_dist_inputs"].argmax()

    comparison = agents.compare({"mine": nomagym.from_policy(choose, RllibMasked())}, ttis=20)
    algorithm.stop()
    ray.shutdown()
    print(f"{comparison.summaries['mine'].share.mean:.1%} of the optimum")
