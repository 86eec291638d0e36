"""Train sb3-contrib's MaskablePPO as it comes, with no wrapper."""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy  # the plain one drops masks

env = gym.make("nomagym:NomaSlice-v0")
model = MaskablePPO("MultiInputPolicy", env, gamma=1.0, n_steps=512, seed=0)
model.learn(2048)  # a real run needs millions of steps

mean, _ = evaluate_policy(model, model.get_env(), n_eval_episodes=10)
print(f"mean objective {mean:.2f}")
