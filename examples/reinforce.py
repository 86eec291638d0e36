"""A whole learner on one page: REINFORCE with a learned baseline, on our network.

Score it beside the other references with:  nomagym score --learner examples/reinforce.py:learn
"""

import numpy as np
import torch
from pytorch_optimizer import SOAP
from torch.distributions import Categorical

import agents

# These were tuned for the standard budget, on validation problems.
ENVS, ROLLOUT = 4, 16  # each update takes ROLLOUT steps in each environment
LEARNING_RATE, ENTROPY = 0.005, 0.01
DISCOUNT_ON_ONE_TTI, DISCOUNT_ON_TIMELINES = 0.98, 0.95


def learn(trial):
    env = trial.make_vec_env(ENVS)
    discount = DISCOUNT_ON_TIMELINES if trial.task.group == "timeline" else DISCOUNT_ON_ONE_TTI
    network = agents.SharedNetwork(env.observation_space)  # gives masked scores and a value
    optimizer = SOAP(network.parameters(), LEARNING_RATE, betas=(0.9, 0.99), weight_decay=0)
    updates = trial.steps // (ENVS * ROLLOUT)
    falling_rate = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, updates)

    def best_action(observation):
        return network(observation)[0].argmax()

    observation = env.reset()
    for update in range(updates):
        if update % max(updates // 8, 1) == 0:
            trial.report(best_action)  # a point of the learning curve, which costs no steps
        seen, actions, returns, observation = play(env, network, observation, discount)
        scores, values = network(seen)
        policy = Categorical(logits=scores, validate_args=False)
        errors = returns - values
        advantages = ((errors - errors.mean()) / (errors.std() + 1e-8)).detach()
        loss = -advantages * policy.log_prob(actions) + errors**2 / 2 - ENTROPY * policy.entropy()
        optimizer.zero_grad()
        loss.mean().backward()
        optimizer.step()
        falling_rate.step()
    trial.report(best_action)
    return best_action


@torch.no_grad()
def play(env, network, observation, discount):
    """One rollout: its observations, actions and returns, and the observation after it."""
    observations, actions, outcomes = [], [], []
    for _ in range(ROLLOUT):
        observations.append(observation)
        actions.append(Categorical(logits=network(observation)[0], validate_args=False).sample())
        observation, rewards, dones, _ = env.step(actions[-1].numpy())
        outcomes.append((torch.tensor(rewards), torch.tensor(dones)))

    to_come = network(observation)[1]  # the baseline stands in for what follows the rollout
    returns = []
    for rewards, dones in reversed(outcomes):
        to_come = rewards + discount * to_come * ~dones
        returns.insert(0, to_come)
    seen = {key: np.concatenate([each[key] for each in observations]) for key in observation}
    return seen, torch.cat(actions), torch.cat(returns), observation
