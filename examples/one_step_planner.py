"""A planner on a timeline: try a few actions on several forks, and take the best on average.

A fork draws the unseen channels anew, so the planner knows no more than any scheduler. Score it
with: nomagym score examples/one_step_planner.py:planner --tasks energy
"""

import random
from statistics import fmean

import gymnasium as gym

import agents
import nomagym

ACTIONS, FORKS = 8, 8

env = gym.make("NomaEnergy-v0")
agent = agents.load("ppo-energy")


def plan(observation):
    actions = [agent.predict(observation, deterministic=n == 0)[0] for n in range(ACTIONS)]
    futures = [random.getrandbits(32) for _ in range(FORKS)]  # the same for every action

    def mean_reward(action):
        return fmean(env.unwrapped.fork(seed).step(action)[1] for seed in futures)

    return max(actions, key=mean_reward)


planner = nomagym.from_policy(plan, env)
