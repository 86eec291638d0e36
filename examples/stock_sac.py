"""Train Stable-Baselines3's SAC for power control, with no wrapper.

TD3 works too, if its noise has the whole shape of an action, a row for each device. With only
`shape[-1]` numbers, as is usual elsewhere, all devices would get the same noise:

    shape = env.action_space.shape
    noise = NormalActionNoise(np.zeros(shape), np.full(shape, 0.1))
    model = TD3("MultiInputPolicy", env, action_noise=noise)
"""

import sys

from stable_baselines3 import SAC

import agents
import nomagym

steps = int(sys.argv[1]) if sys.argv[1:] else 40_000
env = agents.make_vec_env(8, "energy")
model = SAC("MultiInputPolicy", env, gamma=0.9, buffer_size=steps, learning_starts=500, seed=0)
model.learn(steps)

timelines = 50 if steps >= 10_000 else 1
print(agents.compare({"sac": nomagym.from_policy(model)}, "energy", ttis=timelines))
