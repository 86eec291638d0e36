"""Train our network in a plain torch loop, on our reward, and draw it beside our own curves."""

import sys

import torch

import agents
import nomagym

steps = int(sys.argv[1]) if sys.argv[1:] else 1_200_000  # about 3 minutes
torch.manual_seed(0)
env = agents.make_vec_env(128, "traffic", reward="values")
network = agents.SharedNetwork(env.observation_space)
optimizer = torch.optim.Adam(network.parameters(), fused=True)
recorder = agents.Recorder("runs/my-a2c-seed0", "traffic", reward="values")
mine = nomagym.from_policy(lambda seen: network(seen)[0].argmax(), "NomaTraffic-v0")

env.seed(0)
observation = env.reset()
for done_so_far in range(0, steps, env.num_envs):  # advantage actor-critic, one step at a time
    if done_so_far % 131_072 == 0:
        recorder.record(done_so_far, mine)
    scores, values = network(observation)
    choice = torch.distributions.Categorical(logits=scores, validate_args=False)
    actions = choice.sample()
    observation, rewards, dones, _ = env.step(actions.numpy())
    with torch.no_grad():
        targets = torch.tensor(rewards) + network(observation)[1] * torch.tensor(~dones)
    errors = targets - values
    advantages = (errors / (errors.std() + 1e-6)).detach()
    loss = errors**2 - advantages * choice.log_prob(actions) - 0.01 * choice.entropy()
    optimizer.param_groups[0]["lr"] = 0.002 * (1 - done_so_far / steps)
    optimizer.zero_grad()
    loss.mean().backward()
    optimizer.step()

print(f"{recorder.record(steps, mine):.1%} of the bound in validation")
agents.curves(["runs/my-a2c-seed0"], reference=True).save("my-a2c.pdf")
