"""`python train.py` in this checkout against another, from an empty cache and then from a full one.

    git worktree add ../release COMMIT && python benchmarks/first_run.py ../release

The first runs have the machine to themselves. The others run two at a time, one on each core.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from timing import heading, row

from agents.runs import run_files


def run(checkout, scratch, *flags):
    """The seconds to its first line and to its end, and those that it spent training."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    cache = {"NUMBA_CACHE_DIR": str(scratch / "cache"), "PYTHONPATH": str(checkout)}
    words = [sys.executable, checkout / "train.py", "--out", folder, *flags]
    started = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, env=os.environ | cache, **pipes) as process:
        process.stdout.readline()
        first_line = time.perf_counter() - started
        process.stdout.read()
    if process.returncode:
        sys.exit(f"{checkout / 'train.py'} failed with status {process.returncode}")
    whole = time.perf_counter() - started
    return first_line, whole, run_files.read_notes(folder / run_files.CHECKPOINT)["seconds"]


def main(other, scratch):
    own = Path(__file__).resolve().parent.parent
    heading()
    first_line, whole, _ = run(own, scratch)
    row("the first line against 2 s", f"{first_line:.1f} s", first_line / 2, at_most=1)
    theirs = run(other, scratch)[1]
    row("a first run", f"{whole:.0f} against {theirs:.0f} s", whole / theirs, at_most=0.5)
    with ThreadPoolExecutor(2) as pool:
        timed = {
            (checkout, algo): pool.submit(run, checkout, scratch, "--algo", algo)
            for checkout in (other, own)
            for algo in ("ppo", "dqn")
        }
    for algo in ("ppo", "dqn"):
        ours, theirs = (timed[checkout, algo].result()[2] for checkout in (own, other))
        row(f"training {algo}", f"{ours:.0f} against {theirs:.0f} s", ours / theirs, at_most=0.4)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]).resolve(), Path(name))
