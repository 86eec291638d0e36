"""Train sb3-contrib's MaskablePPO as it comes, with no wrapper, and measure it."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import agents
import nomagym

model = MaskablePPO("MultiInputPolicy", gym.make("NomaSlice-v0"), gamma=1.0, n_steps=512, seed=0)
model.learn(2048)  # a real run needs millions of steps

comparison = agents.compare({"mine": nomagym.from_policy(model)}, "paper", ttis=20)
print(f"{comparison.summaries['mine'].share.mean:.1%} of the optimum")
