"""One call to each compiled kernel, in two halves that take about as long to compile."""

import gymnasium as gym
import numpy as np

import agents
import baselines
from baselines.heuristics.priced import critic_values
from nomagym import Scenario, Traffic, allocate
from nomagym.compiled import TTIBatch


def heuristics():
    tti = Scenario().sample(0)
    for name in ("priced", "greedy", "as-bep", "as-nfp"):
        baselines.solve(tti, name)
    baselines.solve(Scenario(devices=(2, 2, 0)).sample(0), "bep")
    baselines.solve(Scenario(utility="a").sample(0), "priced")
    state = TTIBatch.of(tti, "given").state
    critic_values.regrets(state, np.zeros((1, 1), np.int64), np.zeros(1))
    critic_values.contributions(state)
    allocate(tti, np.zeros((len(tti.devices), 3)))


def environments_and_agents():
    for name in ("NomaSlice-v0", "NomaStale-v0"):
        gym.make(name).reset(seed=0)
        envs = gym.make_vec(name, 1)
        envs.step(envs.reset(seed=0)[1]["action_mask"].argmax(1))
    Traffic(ttis=6).sample(0).play(agents.load("ppo-stale"))
    agents.load("ppo")(Scenario().sample(0))
    episodes = envs.unwrapped.episodes
    draws = episodes.channel_draws(2)
    draws.draw(np.arange(1), np.random.default_rng(0))
    agents.load("ppo-stale")._policy.explore(episodes, draws, 0)
    baselines.solve(Scenario.load("residual").sample(0), "priced")
    gym.make("NomaCluster-v0").reset(seed=0)
