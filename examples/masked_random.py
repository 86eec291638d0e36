"""Play one episode with random legal actions."""

import gymnasium as gym

import nomagym

env = gym.make("NomaSlice-v0", render_mode="ansi")
observation, info = env.reset(seed=0)
env.action_space.seed(0)
total, done = 0.0, False
while not done:
    action = env.action_space.sample(mask=info["action_mask"])
    observation, reward, done, _, info = env.step(action)
    total += reward

print(env.render())
print(f"return {total:.1f}")
print("violations:", nomagym.verify(env.unwrapped.tti, env.unwrapped.allocation))
