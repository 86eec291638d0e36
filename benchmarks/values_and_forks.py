"""What exact values, an explanation and a fork cost, each as a ratio from one run."""

import copy
import statistics
import timeit

import gymnasium as gym
import numpy as np
from timing import seconds

import agents
import baselines
from nomagym import Scenario
from nomagym.basics import seeds


def all_values(scenario, episodes):
    """In the states of a good policy and of a random one, against the mean `ilp` solve."""
    cell, agent, rng = Scenario.load(scenario), agents.load("ppo-v2"), np.random.default_rng(0)
    solve_s = statistics.fmean(
        seconds(baselines.solve, cell.sample(s), "ilp") for s in seeds.VALIDATION[:30]
    )
    policies = {
        "ppo-v2": lambda seen: agent.predict(seen)[0],
        "random": lambda seen: rng.choice(seen["action_mask"].nonzero()[0]),
    }
    env = gym.make("NomaSlice-v0", scenario=cell)
    for name, policy in policies.items():
        times = []
        for seed in seeds.VALIDATION[:episodes]:
            (observation, _), done = env.reset(seed=seed), False
            while not done:
                times.append(seconds(baselines.action_values, env))
                observation, _, done, _, _ = env.step(policy(observation))
        mean = statistics.fmean(times)
        print(
            f"all values of a {scenario} state of {name}: {mean / solve_s:.1f} ilp solves, and at "
            f"most {max(times) / solve_s:.0f} ({1e3 * mean:.0f} ms, over {len(times)} states)"
        )


def explaining(method, scenario, ttis):
    compare_s, explain_s = (
        seconds(run, [method], scenario, ttis=ttis) for run in (agents.compare, agents.explain)
    )
    print(
        f"explaining {method} on {scenario}: {explain_s / compare_s:.1f} times comparing it "
        f"({explain_s:.1f} s)"
    )


def forking(name):
    env = gym.make(name)

    def episode():
        (_, info), done, steps = env.reset(seed=0), False, 0
        while not done:
            mask = info.get("action_mask")
            _, _, done, _, info = env.step(np.zeros((60, 3)) if mask is None else mask.argmax())
            steps += 1
        return steps

    steps = episode()
    step_s = min(timeit.repeat(episode, number=1, repeat=20)) / steps
    env.reset(seed=0)
    fork_s, copy_s = (
        min(timeit.repeat(function, number=10, repeat=20)) / 10
        for function in (env.unwrapped.fork, lambda: copy.deepcopy(env))
    )
    print(f"{name}: a fork is {fork_s / step_s:.1f} steps, and a deep copy {copy_s / step_s:.0f}")


def main():
    for run in (agents.compare, agents.explain):  # so that nothing is still to compile or import
        run(["ppo"], "tight", ttis=5)
    all_values("paper", 6)
    explaining("ppo-v2", "paper", 50)
    explaining("ppo-v2", "tight", 50)
    explaining("ppo", "tight", 50)
    for kind in ("Slice", "Cluster", "Traffic", "Stale", "Energy"):
        forking(f"Noma{kind}-v0")


if __name__ == "__main__":
    main()
