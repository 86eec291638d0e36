"""How solvers and heuristics scale, and the small exact models against the printed ones."""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from results import grown
from timing import heading, row, seconds, solve_time

import agents
import baselines
from nomagym import TASKS, Scenario, Traffic


def against_printed(name, ttis, limit, target):
    times, stopped = [], 0
    for tti in ttis:
        started = time.perf_counter()
        stopped += not baselines.solve(tti, f"{name}-printed", time_limit=limit).proven
        times.append(time.perf_counter() - started)
    printed, small = statistics.median(times), solve_time(name, ttis)
    measured = f"{small * 1e3:.1f} ms against {printed:.1f} s"
    measured += f"; {stopped} of {len(ttis)} stopped at {limit:g} s"
    if 2 * stopped >= len(ttis):
        measured += ", so a lower bound"
    row(f"`{name}` against `{name}-printed`", measured, printed / small, at_least=target)


def at_scale(bs_power_dbm):
    """Seconds at 60 and 6,000 devices, and this process's peak memory in GB."""
    large = Scenario(devices=(2000, 2000, 2000), subcarriers=3000, bs_power_dbm=bs_power_dbm)
    small = solve_time("ilp", [Scenario().sample(seed) for seed in range(50)])
    big = solve_time("ilp", [large.sample(seed) for seed in range(5)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return small, big, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def growth():
    """The heuristics against `ilp` as `paper` grows, with its sub-carriers and its budget."""
    ppo = agents.load("ppo-v2")
    for factor, count in ((1, 101), (10, 21), (100, 5)):
        ttis = [grown("paper", factor).sample(seed) for seed in range(count)]
        ilp = solve_time("ilp", ttis)
        agent = statistics.median(seconds(ppo, tti) for tti in ttis)
        for name, target in (("priced", 8), ("greedy", 10), ("ppo-v2", None)):
            own = agent if name == "ppo-v2" else solve_time(name, ttis)
            measured = f"{own * 1e3:,.2f} against {ilp * 1e3:,.1f} ms"
            row(f"`{name}` against `ilp` at {60 * factor:,} devices", measured, ilp / own, target)


def minimal_power():
    """`priced-minimal` against `optimal`, as means, since the solver's times vary widely."""
    for name in ("paper", "tight", "factory", "dense"):
        ttis = TASKS[f"{name}-minimal"].problems()[:50]
        own, exact = (solve_time(m, ttis, statistics.fmean) for m in ("priced-minimal", "optimal"))
        measured = f"{own * 1e3:.2f} against {exact * 1e3:.0f} ms"
        row(f"`priced-minimal` against `optimal` on `{name}`", measured, exact / own, at_least=10)


def in_parts():
    agent = agents.load("ppo-v2", split=True)
    for name in ("paper", "factory"):
        times = []
        for factor, count in ((10, 11), (100, 3)):
            ttis = [grown(name, factor).sample(seed) for seed in range(count)]
            in_turn = [(seconds(agent, t), seconds(baselines.solve, t, "ilp")) for t in ttis]
            own, ilp = map(statistics.median, zip(*in_turn, strict=True))
            times.append(own)
            what = f"`ppo-v2`, split, against `ilp` on `{name}` × {factor}"
            row(what, f"{own * 1e3:,.1f} against {ilp * 1e3:,.1f} ms", ilp / own, at_least=1)
        measured = f"{times[1] * 1e3:,.0f} against {times[0] * 1e3:,.1f} ms"
        row(
            f"`ppo-v2`, split, on `{name}` × 100 against × 10",
            measured,
            times[1] / times[0],
            at_most=12,
        )


def long_bound():
    """Ten short timelines against one that is as long as all of them."""
    short = statistics.fmean(
        seconds(baselines.bound, Traffic(ttis=333).sample(s)) for s in range(10)
    )
    long = seconds(baselines.bound, Traffic(ttis=3333).sample(0))
    row(
        "`bound` at 3,333 TTIs against 333",
        f"{long:.1f} against {short:.2f} s",
        long / short,
        at_most=12,
    )


def time_limit():
    cell = Scenario.load("dense").replace(devices=(2000,) * 3, subcarriers=1200)
    for name, problem in (
        ("optimal", cell.sample(0)),
        ("optimal-printed", cell.sample(0)),
        ("hindsight", Traffic.load("traffic-dense").replace(ttis=480).sample(0)),
    ):
        taken = seconds(baselines.solve, problem, name, time_limit=2)
        row(
            f"`{name}` on a huge problem against its time limit",
            f"{taken:.1f} against 2 s",
            taken / 2,
            at_most=2,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ttis", type=int, default=7)
    parser.add_argument("--time-limit", type=float, default=10)
    arguments = parser.parse_args()
    heading()
    growth()
    minimal_power()
    in_parts()
    long_bound()
    time_limit()
    for dbm in (30, 50):  # the paper's budget, and one grown with the cell
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            small, big, peak = pool.submit(at_scale, dbm).result()
        what = f"`ilp` at 6,000 devices and P_B = {dbm} dBm"
        row(
            f"{what} against 60",
            f"{big:.2f} s against {small * 1e3:.1f} ms",
            big / small,
            at_most=300,
        )
        row(f"{what}, peak memory against 1 GB", f"{peak:.2f} GB", peak, at_most=1)
    ttis = [Scenario().sample(seed) for seed in range(arguments.ttis)]
    against_printed("ilp", ttis, arguments.time_limit, 500)
    against_printed("optimal", ttis, arguments.time_limit, 100)


if __name__ == "__main__":
    main()
