"""A tree search around any policy: try a few actions on forks, and let the policy finish each.

The policy's own action is always among those tried, so on one TTI the search never does worse.
"""

import sys

import gymnasium as gym

import agents
import nomagym

DRAWS = 6  # of other actions to try in each state

env = gym.make("NomaCluster-v0", scenario="triples")
policy = agents.load("ppo-cluster")


def return_after(action):
    """What the policy earns from here if it takes this action first."""
    fork, earned = env.unwrapped.fork(), 0.0
    while True:
        observation, reward, done, _, _ = fork.step(action)
        earned += reward
        if done:
            return earned
        action, _ = policy.predict(observation)


def search(observation):
    """While a comparison calls this, `env` is in the state that the observation shows."""
    actions = [policy.predict(observation)[0]]
    actions += [policy.predict(observation, deterministic=False)[0] for _ in range(DRAWS)]
    distinct = list(dict.fromkeys(map(int, actions)))
    return distinct[0] if len(distinct) == 1 else max(distinct, key=return_after)


if __name__ == "__main__":
    methods = {"search": nomagym.from_policy(search, env), "ppo-cluster": policy}
    print(agents.compare(methods, "triples", ttis=int(sys.argv[1]) if sys.argv[1:] else 20))
