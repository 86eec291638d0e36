"""Record the exact solver's episodes for imitation learning, into demonstrations.npz."""

import gymnasium as gym
import numpy as np

import baselines

env = gym.make("NomaSlice-v0", on_illegal="raise")
steps = []
for episode in range(20):
    observation, _ = env.reset(seed=episode)  # small seeds never meet the held-out TTIs
    tti = env.unwrapped.tti
    for action in baselines.to_actions(tti, baselines.solve(tti, "ilp")):
        following, reward, *_ = env.step(action)
        steps.append({**observation, "action": action, "reward": reward, "episode": episode})
        observation = following

np.savez_compressed("demonstrations.npz", **{key: [s[key] for s in steps] for key in steps[0]})
print(f"{len(steps)} steps, mean return {sum(step['reward'] for step in steps) / 20:.2f}")
