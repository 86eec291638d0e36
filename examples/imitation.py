"""Imitation learning in two ways, each on as many labelled states.

Plain imitation copies the solver's episodes. But most states have many best actions, and the solver
shows only one of them, in states that the learner will soon leave. So the other way labels all the
best actions, in the learner's own states.
"""

import sys

import gymnasium as gym
import numpy as np
import torch

import agents
import baselines
import nomagym

ROUNDS, UPDATES_A_ROUND = 8, 150
EPISODES_A_ROUND = int(sys.argv[1]) if sys.argv[1:] else 8

env = gym.make("NomaSlice-v0", scenario="tight")


def solvers_episode(seed, policy):
    """Yield each observation of the solver's episode, and its one action there."""
    observation, _ = env.reset(seed=seed)
    tti = env.unwrapped.tti
    for action in baselines.to_actions(tti, baselines.solve(tti, "ilp")):
        yield observation, np.arange(env.action_space.n) == action
        observation, *_ = env.step(action)


def own_episode(seed, policy):
    """Yield each observation of the learner's episode, and all the best actions there."""
    (observation, _), done = env.reset(seed=seed), False
    while not done:
        values = baselines.action_values(env)
        yield observation, values == values.max()
        observation, _, done, _, _ = env.step(policy(observation))


def imitate(labelled_episode):
    torch.manual_seed(0)
    network = agents.SharedNetwork(env.observation_space)
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)

    def policy(observation):
        return int(network(observation)[0].argmax())

    examples = []
    for seed in range(ROUNDS * EPISODES_A_ROUND):  # small seeds never meet the held-out TTIs
        examples += labelled_episode(seed, policy)
        for _ in range(UPDATES_A_ROUND // EPISODES_A_ROUND):
            seen, labels = zip(
                *(examples[i] for i in torch.randint(len(examples), (64,))), strict=True
            )
            scores, _ = network({key: np.stack([each[key] for each in seen]) for key in seen[0]})
            of_labelled = scores.masked_fill(~torch.tensor(np.stack(labels)), -torch.inf)
            loss = scores.logsumexp(1) - of_labelled.logsumexp(1)  # −log of their total chance
            optimizer.zero_grad()
            loss.mean().backward()
            optimizer.step()
    return nomagym.from_policy(policy, env)


torch.set_num_threads(1)
methods = {"all the best": imitate(own_episode), "plain": imitate(solvers_episode)}
print(agents.compare(methods, "tight", ttis=25 * EPISODES_A_ROUND))
