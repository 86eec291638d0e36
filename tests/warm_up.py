"""One call to each compiled kernel, in two halves that take about as long to compile."""

import gymnasium as gym
import numpy as np

import agents
import baselines
from baselines.heuristics.priced import critic_values
from nomagym import Scenario, Traffic
from nomagym.compiled import TTIBatch


def heuristics():
    tti = Scenario().sample(0)
    for name in ("priced", "greedy", "as-bep"):
        baselines.solve(tti, name)
    state = TTIBatch.of(tti, "given").state[:3]
    critic_values.regrets(*state, np.zeros((1, 1), np.int64), np.zeros(1))
    critic_values.contributions(*state)


def environments_and_agents():
    for name in ("NomaSlice-v0", "NomaStale-v0"):
        gym.make(name).reset(seed=0)
        envs = gym.make_vec(name, 1)
        envs.step(envs.reset(seed=0)[1]["action_mask"].argmax(1))
    Traffic(ttis=6).sample(0).play(agents.load("ppo-stale"))
