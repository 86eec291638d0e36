"""The speed of this checkout against another one, such as the last release, in one run.

    git worktree add ../release COMMIT && python benchmarks/against_release.py ../release

Each checkout runs in a process of its own, and the two take turns.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np


def measurements():
    """By name, functions that return seconds."""
    from timing import batch_step_time, seconds, step_time

    import agents
    from nomagym import Scenario, Traffic

    found, rng = {}, np.random.default_rng(0)
    for name in ("NomaSlice-v0", "NomaTraffic-v0", "NomaStale-v0"):
        envs = gym.make_vec(name, num_envs=256)
        found[f"{name}, single"] = partial(step_time, gym.make(name), 20_000)
        found[f"{name}, batch"] = partial(batch_step_time, envs, [envs.reset(seed=0)[0]], rng)
    ttis, wide = [Scenario().sample(seed) for seed in range(100)], agents.load("ppo-wide")
    found["`ppo-wide`"] = partial(seconds, lambda: [wide(tti) for tti in ttis])
    for agent, name in (
        ("ppo-traffic", "traffic"),
        ("hybrid-priced", "traffic"),
        ("ppo-stale", "stale"),
    ):
        found[f"`{agent}`"] = partial(
            seconds, Traffic.load(name).replace(ttis=200).sample(0).play, agents.load(agent)
        )
    return found


def serve(checkout):
    sys.path.insert(0, checkout)
    found = measurements()
    print(*found, sep="|", flush=True)
    for line in sys.stdin:
        print(found[line.strip()](), flush=True)


def ask(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(other):
    from timing import heading, interleaved, row

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen([sys.executable, __file__, "--serve", checkout.resolve()], **pipes)
        for checkout in (Path(__file__).parent.parent, Path(other))
    ]
    names, _ = (server.stdout.readline().strip().split("|") for server in servers)
    heading()
    for name in names:
        own, theirs = interleaved(11, *(partial(ask, server, name) for server in servers))
        row(
            f"{name}: time against the other's",
            f"{own:.3g} against {theirs:.3g} s",
            own / theirs,
            at_most=1.05,
        )
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1] == "--serve" else main(sys.argv[1])
