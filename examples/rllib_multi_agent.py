"""Train RLlib's PPO with each device as an agent. It needs the `ray` and `pettingzoo` extras."""

import os
import sys
import tempfile
from pathlib import Path

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system: listen on loopback only

import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import agents
import nomagym

ROUND = 240  # TTIs from one update to the next

if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 4800
    # Without this file in its home folder, Ray asks the clouds' metadata services where it runs.
    home = tempfile.TemporaryDirectory()
    Path(home.name, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = os.environ["USERPROFILE"] = home.name
    local = {"include_dashboard": False, "_node_ip_address": "127.0.0.1", "resources": {"TPU": 0}}
    ray.init("local", num_cpus=1, **local)
    register_env("energy", lambda _: ParallelPettingZooEnv(nomagym.parallel_env("energy", "own")))
    algorithm = (
        PPOConfig()
        .environment("energy")
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .training(gamma=0.5, lr=1e-3, num_epochs=10, minibatch_size=ROUND)
        .training(train_batch_size_per_learner=ROUND)
        .debugging(seed=0)
        .build_algo()
    )
    for _ in range(max(steps // ROUND, 1)):
        algorithm.train()
    module = algorithm.get_module("shared")

    def act(observations):
        rows = torch.from_numpy(np.stack(list(observations.values())))
        means = module.forward_inference({"obs": rows})["action_dist_inputs"][:, :3]
        return dict(zip(observations, means.detach().numpy(), strict=True))

    policy = nomagym.from_policy(act, nomagym.parallel_env("energy"))
    comparison = agents.compare({"rllib": policy}, "energy", ttis=50 if steps >= 1000 else 1)
    algorithm.stop()
    ray.shutdown()
    print(comparison)
