"""Train a plain torch policy on the native batch with REINFORCE, and measure it."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import agents
import nomagym

UPDATES, TTIS, TRIES = 40, 4, 8  # a real run needs thousands of updates


class Policy(nn.Module):
    """The same small network scores each request, so it plays cells of any size."""

    def __init__(self, width=32):
        super().__init__()
        self.request = nn.Linear(len(nomagym.REQUEST_COLUMNS), width)
        self.cell = nn.Linear(len(nomagym.CELL_COLUMNS), width)
        self.score = nn.Linear(width, 1)
        self.move_on = nn.Linear(len(nomagym.CELL_COLUMNS), 1)

    def forward(self, observation):
        requests, cell = torch.tensor(observation["requests"]), torch.tensor(observation["cell"])
        hidden = torch.relu(self.request(requests) + self.cell(cell).unsqueeze(-2))
        scores = torch.cat([self.score(hidden).squeeze(-1), self.move_on(cell) - 2], -1)
        return scores.masked_fill(torch.tensor(observation["action_mask"]) == 0, -1e8)


torch.manual_seed(0)
policy, envs = Policy(), gym.make_vec("NomaSlice-v0", num_envs=TTIS * TRIES, scenario="tight")
optimizer = torch.optim.Adam(policy.parameters(), lr=0.03)

for update in range(UPDATES):
    # Each TTI is played several times, and the tries are each other's baseline.
    seeds = np.repeat(update * TTIS + np.arange(TTIS), TRIES)  # small seeds are never held out
    observation, _ = envs.reset(seed=seeds.tolist())
    playing, returns, log_probs = np.ones(envs.num_envs, bool), np.zeros(envs.num_envs), 0
    while playing.any():
        choice = torch.distributions.Categorical(logits=policy(observation))
        actions = choice.sample()
        log_probs = log_probs + choice.log_prob(actions) * torch.tensor(playing)
        observation, rewards, terminated, _, _ = envs.step(actions.numpy())
        returns += rewards * playing
        playing &= ~terminated
    tries = returns.reshape(TTIS, TRIES)
    advantages = torch.tensor(tries - tries.mean(1, keepdims=True)).flatten()
    optimizer.zero_grad()
    (-(advantages * log_probs).mean()).backward()
    optimizer.step()

mine = nomagym.from_policy(lambda observation: policy(observation).argmax())
comparison = agents.compare({"mine": mine, "greedy": "greedy"}, "tight", ttis=20)
print(comparison)
print(f"{comparison.summaries['mine'].share.mean:.1%} of the optimum")
