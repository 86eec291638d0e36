"""What the benchmarks share: interleaved timing and the table."""

import platform
import statistics
import time
from pathlib import Path

import numpy as np

import baselines
from nomagym.basics import parallel


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def step_time(env, steps):
    """Seconds a step, with resets and the choice of a random legal action included."""
    everything = np.ones(getattr(env.action_space, "n", 0), np.int8)
    chances, (_, info) = np.random.default_rng(0).random(steps).tolist(), env.reset(seed=0)
    started = time.perf_counter()
    for chance in chances:
        legal = info.get("action_mask", everything).nonzero()[0]
        action = legal[int(chance * len(legal))] if len(legal) else env.action_space.sample()
        _, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            _, info = env.reset()
    return (time.perf_counter() - started) / steps


def batch_step_time(env, latest, rng):
    """Seconds a step of a batch, from the observation in `latest`. Only `step` is timed."""
    total = 0.0
    for _ in range(300):
        mask = latest[0]["action_mask"]
        actions = ((1 + rng.random(mask.shape, np.float32)) * mask).argmax(1)
        started = time.perf_counter()
        latest[0] = env.step(actions)[0]
        total += time.perf_counter() - started
    return total / 300


def interleaved(rounds, *measurements):
    """The median of each measurement, taken in turn so that all meet the same machine."""
    return np.median([[measure() for measure in measurements] for _ in range(rounds)], 0)


def solve_time(name, ttis, average=statistics.median):
    """A baseline's average seconds, after one call that loads what it needs."""
    baselines.solve(ttis[0], name)
    return average([seconds(baselines.solve, tti, name) for tti in ttis])


def heading():
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {parallel.cores()} cores, Python {platform.python_version()}\n")
    print("| what | measured | ratio | target | met |\n|---|---|---|---|---|")


def row(what, measured, ratio, at_least=None, at_most=None):
    target = met = "-"
    if at_least or at_most:
        target = f"≥ {at_least:g}" if at_most is None else f"≤ {at_most:g}"
        met = "yes" if (ratio >= at_least if at_most is None else ratio <= at_most) else "no"
    shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"| {what} | {measured} | {shown} | {target} | {met} |", flush=True)
