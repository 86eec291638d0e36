"""The speed of the environments and of the schedulers. It needs the `benchmarks` extra.

Name some of the functions below as arguments, to run only those.
"""

import itertools
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from timing import batch_step_time, heading, interleaved, row, seconds, solve_time, step_time

import agents
import baselines
from nomagym import TASKS, Scenario, Traffic
from nomagym.basics import seeds

UTILITIES = {name: task.utility for name, task in TASKS.items() if task.utility}

os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
LARGE = Scenario(devices=(200, 200, 200), subcarriers=300, bs_power_dbm=40)


def single():
    ids = ("NomaSlice-v0", "CartPole-v1", "mobile_env:mobile-small-central-v0")
    ours, cartpole, mobile = (gym.make(name) for name in ids)
    large = gym.make("NomaSlice-v0", scenario=LARGE)
    traffic = gym.make("NomaTraffic-v0")
    flowing, own, pole, rival, big = interleaved(
        7,
        lambda: step_time(traffic, 30_000),
        lambda: step_time(ours, 30_000),
        lambda: step_time(cartpole, 30_000),
        lambda: step_time(mobile, 300),
        lambda: step_time(large, 10_000),
    )
    for name, other, target in (("CartPole-v1", pole, 1), ("mobile-small-central-v0", rival, 100)):
        measured = f"{1 / own:,.0f} against {1 / other:,.0f} steps/s"
        row(f"single environment against `{name}`", measured, other / own, at_least=target)
    measured = f"{big * 1e6:.1f} against {own * 1e6:.1f} µs"
    row("a step at 600 devices against 60", measured, big / own, at_most=12)
    measured = f"{1 / flowing:,.0f} against {1 / pole:,.0f} steps/s"
    row("traffic: single environment against `CartPole-v1`", measured, pole / flowing, at_least=1)


def stale():
    names, rng = ("NomaStale-v0", "NomaTraffic-v0"), np.random.default_rng(0)
    singles = [partial(step_time, gym.make(name), 30_000) for name in names]
    envs = [gym.make_vec(name, num_envs=256) for name in names]
    batches = [partial(batch_step_time, env, [env.reset(seed=0)[0]], rng) for env in envs]
    for what, count, pair in (("single environment", 1, singles), ("batch of 256", 256, batches)):
        own, fresh = interleaved(9, *pair)
        measured = f"{count / own:,.0f} against {count / fresh:,.0f} steps/s"
        row(f"stale: {what} against traffic's", measured, fresh / own, at_least=0.7)


def energy():
    def tti_time(env, episodes, choose):
        """Seconds a TTI, with resets included."""
        started = time.perf_counter()
        for seed in range(episodes):
            info, over = env.reset(seed=seed)[1], False
            while not over:
                _, _, over, _, info = env.step(choose(info))
        return (time.perf_counter() - started) / episodes / len(env.unwrapped.timeline.ttis)

    def random_legal(info):
        legal = info["action_mask"].nonzero()[0]
        return legal[int(random.random() * len(legal))]

    def with_random_actions(env, episodes):
        actions = itertools.cycle(
            np.random.default_rng(0).uniform(-1, 1, (50, *env.action_space.shape))
        )
        return partial(tti_time, env, episodes, lambda _: next(actions))

    usual = Traffic.load("energy")
    large = usual.replace(devices=(200,) * 3, subcarriers=80, bs_power_dbm=40)
    own, big, discrete = interleaved(
        9,
        with_random_actions(gym.make("NomaEnergy-v0"), 40),
        with_random_actions(gym.make("NomaEnergy-v0", scenario=large), 8),
        partial(tti_time, gym.make("NomaStale-v0"), 40, random_legal),
    )
    measured = f"{own * 1e6:.0f} against {discrete * 1e6:.0f} µs"
    row("energy: a step against a TTI of `NomaStale-v0`", measured, own / discrete, at_most=2)
    measured = f"{big * 1e6:.0f} against {own * 1e6:.0f} µs"
    row("energy: a step at 600 devices against 60", measured, big / own, at_most=30)


def energy_bound():
    def bound_time(traffic, power, count):
        timelines = [traffic.sample(seed) for seed in range(count)]
        return lambda: statistics.mean(seconds(baselines.bound, t, power) for t in timelines)

    for name in ("energy", "energy-dense"):
        traffic = Traffic.load(name)
        free = traffic.replace(energy_price=0)
        own, given = interleaved(3, bound_time(traffic, "minimal", 2), bound_time(free, "given", 2))
        measured = f"{own:.2f} against {given:.2f} s"
        row(f"the bound of `{name}` against given power's", measured, own / given, at_most=10)
    usual = Traffic.load("energy")
    short, long = (
        bound_time(usual.replace(ttis=t), "minimal", n)() for t, n in ((333, 3), (3333, 1))
    )
    measured = f"{long:.0f} against {short:.1f} s"
    row("the bound of `energy` at 3,333 TTIs against 333", measured, long / short, at_most=12)


def batch(name="NomaSlice-v0", label=""):
    env, rng = gym.make_vec(name, num_envs=256), np.random.default_rng(0)
    latest = [env.reset(seed=0)[0]]

    def copying():
        parts = list(latest[0].values())
        return seconds(lambda: [[part.copy().size for part in parts] for _ in range(300)]) / 300

    step, copy = interleaved(9, partial(batch_step_time, env, latest, rng), copying)
    measured = f"{256 / step:,.0f} against {256 / copy:,.0f} steps/s"
    row(
        f"{label}batch of 256 against copying its observations",
        measured,
        copy / step,
        at_least=1 / 8,
    )


def traffic_batch():
    batch("NomaTraffic-v0", "traffic: ")


def long_timelines():
    def episode(ttis):
        env = gym.make("NomaTraffic-v0", scenario=Traffic(ttis=ttis))
        info, over = env.reset(seed=0)[1], False
        while not over:
            *_, over, info = env.step(info["action_mask"].argmax())
        return env.unwrapped.schedule

    def peak(ttis):
        tracemalloc.start()
        episode(ttis)
        used = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        return used

    short, long = interleaved(9, lambda: seconds(episode, 48), lambda: seconds(episode, 480))
    what = "traffic: an episode and its schedule at 480 TTIs against 48"
    row(f"{what}, time", f"{long * 1e3:.0f} against {short * 1e3:.1f} ms", long / short, at_most=12)
    short, long = peak(48), peak(480)
    row(f"{what}, peak memory", f"{long:.1f} against {short:.2f} MiB", long / short, at_most=12)


def traffic_schedulers():
    for agent, rule, names in (
        ("ppo-traffic-v2", "urgency", ("traffic", "traffic-reliable", "traffic-dense")),
        ("ppo-stale-v2", "forecast", ("stale", "stale-slow", "stale-dense")),
        ("ppo-energy", "forecast", ("energy", "energy-fresh", "energy-dense")),
    ):
        for name in names:
            summaries = agents.compare([agent, rule], name, ttis=3).summaries
            own, other = (summaries[method].median_ms for method in (agent, rule))
            measured = f"{own:.2f} against {other:.2f} ms a TTI"
            row(
                f"`{agent}` against `{rule}` on `{name}`",
                measured,
                other / own,
                at_least=5 if rule == "urgency" else 10,
            )


_READING_A_LOG = """
import csv, resource, sys, time, nomagym
started = time.perf_counter()
for _ in csv.DictReader(open(sys.argv[1], newline="")): pass
middle = time.perf_counter()
nomagym.Trace.load(sys.argv[1], {"uplink_rate_kbps": 40}, slice="B", tx_power_dbm=0, tti_seconds=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - middle, middle - started, peak / 1e6)
"""


def long_logs(rows=1_000_000):
    """20 nodes, each with about one sample a TTI. Each log is read in a process of its own."""
    # A child starts with its parent's peak memory, so a small process stands between.
    launcher = "import subprocess, sys; subprocess.run(sys.argv[1:], check=True)"
    rng = np.random.default_rng(0)
    epoch = 1.7e9 + np.sort(rng.uniform(0, rows / 20, rows))
    others = rng.integers(20, size=rows).tolist(), rng.normal(-90, 5, rows).tolist()
    dates = np.datetime_as_string((1e3 * epoch).astype("datetime64[ms]"))
    for form, times in (("epoch times", epoch.round(3)), ("ISO dates", dates)):
        with tempfile.TemporaryDirectory() as folder:
            lines = map("{},n{},{:.1f}\n".format, times.tolist(), *others)
            (path := Path(folder, "log.csv")).write_text("tti,id,rssi_dbm\n" + "".join(lines))
            words = [sys.executable, "-c", launcher, sys.executable, "-c", _READING_A_LOG, path]
            printed = subprocess.check_output(words, stderr=subprocess.DEVNULL)
        own, plain, peak = map(float, printed.split())
        what = f"a log of a million rows with {form}"
        row(
            f"{what} against `csv.DictReader`",
            f"{own:.1f} against {plain:.1f} s",
            own / plain,
            at_most=5,
        )
        row(f"{what}, peak memory against 400 MB", f"{peak:.0f} MB", peak / 400, at_most=1)


def memory():
    peaks = []
    for scenario in (Scenario(), LARGE):
        tracemalloc.start()
        env = gym.make_vec("NomaSlice-v0", num_envs=256, scenario=scenario)
        env.step(env.reset(seed=0)[1]["action_mask"].argmax(1))
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    measured = f"{peaks[1]:.0f} against {peaks[0]:.1f} MiB"
    row(
        "a batch's peak memory at 600 devices against 60", measured, peaks[1] / peaks[0], at_most=12
    )


def training_share():
    from agents.learning import training
    from agents.vec_env import NomaVecEnv

    spent = {"environment": 0.0, "training": 0.0}

    def clocked(owner, name, account):
        original = getattr(owner, name)

        def wrapper(*arguments, **options):
            started = time.perf_counter()
            result = original(*arguments, **options)
            spent[account] += time.perf_counter() - started
            return result

        return mock.patch.object(owner, name, wrapper)

    with (
        tempfile.TemporaryDirectory() as folder,
        clocked(NomaVecEnv, "step", "environment"),
        clocked(NomaVecEnv, "env_method", "environment"),
        clocked(training.models.MaskablePPO, "learn", "training"),
    ):
        agents.train(agents.Settings(test_ttis=1), Path(folder), progress=False)
    own, whole = spent.values()
    row(
        "environment's share of default training",
        f"{own:.1f} of {whole:.1f} s",
        own / whole,
        at_most=0.1,
    )


def schedulers():
    ttis, ppo = [Scenario().sample(seed) for seed in range(100)], agents.load("ppo")
    ilp, bep, agent = interleaved(
        3,
        lambda: solve_time("ilp", ttis),
        lambda: solve_time("as-bep", ttis),
        lambda: statistics.median(seconds(ppo, tti) for tti in ttis),
    )
    for name, own, target in (("`as-bep`", bep, 30), ("`ppo`, a whole TTI,", agent, 5)):
        measured = f"{own * 1e3:.3f} against {ilp * 1e3:.2f} ms"
        row(f"{name} against `ilp`", measured, ilp / own, at_least=target)


def utility():
    """What each of three formulas costs the solver, `priced` and the batch."""
    for name, count in (("tight", 200), ("dense", 30)):
        cell = Scenario.load(name)
        for label, formula in UTILITIES.items():
            plain, own = (
                each.held_out(seeds.TEST, count) for each in (cell, cell.replace(utility=formula))
            )
            usual, ilp, priced = (
                solve_time(method, ttis, statistics.fmean)
                for method, ttis in (("ilp", plain), ("ilp", own), ("priced", own))
            )
            for what, top, bottom, most in (
                ("`ilp`", ilp, usual, 20),
                ("`priced`", priced, ilp, 0.1),
            ):
                other = "without it" if most > 1 else "`ilp`"
                measured = f"{top * 1e3:.1f} against {bottom * 1e3:.1f} ms"
                row(
                    f"{what} with {label} on `{name}`, against {other}",
                    measured,
                    top / bottom,
                    at_most=most,
                )
    rng = np.random.default_rng(0)
    batches = [
        gym.make_vec("NomaSlice-v0", 256, scenario=Scenario.load("tight").replace(utility=each))
        for each in (UTILITIES["proportional"], None)
    ]
    own, usual = interleaved(
        9, *(partial(batch_step_time, e, [e.reset(seed=0)[0]], rng) for e in batches)
    )
    row("the batch's speed with a utility", f"{own:.3g} against {usual:.3g} s", usual / own, 0.5)


def start_up():
    def fresh(code):
        script = f"import time; t = time.perf_counter(); {code}; print(time.perf_counter() - t)"
        return lambda: float(subprocess.check_output([sys.executable, "-c", script]))

    first_step = (
        "import gymnasium, nomagym; e = gymnasium.make('NomaSlice-v0'); e.reset(); e.step(0)"
    )
    own, base = interleaved(9, fresh(first_step), fresh("import gymnasium"))
    measured = f"{own:.2f} against {base:.2f} s"
    row("import, make and first step against `import gymnasium`", measured, own / base, at_most=4)


if __name__ == "__main__":
    heading()
    every = [single, batch, memory, schedulers, start_up, training_share, utility]
    every += [
        traffic_batch,
        long_timelines,
        stale,
        traffic_schedulers,
        long_logs,
        energy,
        energy_bound,
    ]
    for benchmark in every:
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            benchmark()
