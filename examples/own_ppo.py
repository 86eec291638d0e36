"""Train stock MaskablePPO with our network and our reward, and draw it beside our own curves."""

import sys

from sb3_contrib import MaskablePPO

import agents
import nomagym

steps = int(sys.argv[1]) if sys.argv[1:] else 1_200_000  # about 5 minutes
env = agents.make_vec_env(128, "traffic", reward="values")  # each TTI is an episode, so gamma is 1
settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 2, "gae_lambda": 0.7, "ent_coef": 0.01}
model = MaskablePPO(
    agents.SharedPolicy, env, lambda left: 0.002 * left, gamma=1, seed=0, **settings
)

recorder = agents.Recorder("runs/my-ppo-seed0", "traffic")
model.learn(steps, callback=recorder.callback(every=131_072))

agents.curves(["runs/my-ppo-seed0"], reference=True).save("my-ppo.pdf")
print(agents.compare({"mine": nomagym.from_policy(model)}, "traffic"))
