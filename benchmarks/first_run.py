"""The wait with nothing compiled, in this checkout against another, such as the last release.

    git worktree add ../release COMMIT && python benchmarks/first_run.py ../release

The two take turns, each time with an empty cache. Run it on a machine that does nothing else.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from timing import heading, row

ROUNDS = 3  # of the four calls, whose time varies by a tenth from one run to the next
FOUR_CALLS = """
import gymnasium as gym, agents, baselines, nomagym
env = gym.make("NomaSlice-v0")
env.reset(seed=0)
tti = env.unwrapped.tti
baselines.solve(tti, "as-bep"), baselines.solve(tti, "ilp"), agents.load("ppo-v2")(tti)
"""


def cold_seconds(checkout, *words):
    """The time of a Python command in an empty folder, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        own = {"NUMBA_CACHE_DIR": str(Path(folder, "cache")), "PYTHONPATH": str(checkout)}
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *words],
            cwd=folder,
            env=os.environ | own,
            capture_output=True,
            check=True,
        )
        seconds = time.perf_counter() - started
        for path in Path(folder).glob("runs/*/comparison.json"):
            share = json.loads(path.read_text())["methods"]["ppo"]["summary"]["share"]["mean"]
            print(f"({checkout.name} reaches {share:.2%})", file=sys.stderr)
    return seconds


def main(other):
    checkouts = Path(__file__).resolve().parent.parent, other
    heading()
    rounds = [[cold_seconds(each, "-c", FOUR_CALLS) for each in checkouts] for _ in range(ROUNDS)]
    own, theirs = (median(seconds) for seconds in zip(*rounds, strict=True))
    what = "a first `reset`, `as-bep`, `ilp` and `ppo-v2`"
    row(what, f"{own:.0f} against {theirs:.0f} s", own / theirs, at_most=0.5)
    own, theirs = (cold_seconds(checkout, checkout / "train.py") for checkout in checkouts)
    row("a first `python train.py`", f"{own:.0f} against {theirs:.0f} s", own / theirs, at_most=0.8)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
