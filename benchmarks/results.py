"""The results tables: each method's share of the exact optimum on unseen TTIs."""

import argparse
import hashlib
import json
from functools import partial
from pathlib import Path

import agents
import baselines
from nomagym import Allocation, Scenario
from nomagym.basics import files

PAPER = Scenario.load("paper")
NAMED = ("paper", "paper-two-slice", "tight", "dense")
LARGE = PAPER.replace(devices=(200, 200, 200), subcarriers=300)
UNSEEN = {
    "600 devices, S = 300": LARGE,
    "600 devices, S = 300, P_B = 40 dBm": LARGE.replace(bs_power_dbm=40),
    "600 devices, S = 120": LARGE.replace(subcarriers=120),
    "weights 0.125, 0.25, 0.625": PAPER.replace(weights=(0.125, 0.25, 0.625)),
    "weights 1/3 each": PAPER.replace(weights=(1 / 3, 1 / 3, 1 / 3)),
    "rates 10 to 24 kbps": PAPER.replace(uplink_rate_kbps=(10, 24), downlink_rate_kbps=(10, 24)),
    "uplink 60 to 85, downlink 50 to 70 kbps": PAPER.replace(
        uplink_rate_kbps=(60, 85), downlink_rate_kbps=(50, 70)
    ),
    "`factory`": "factory",
    # These played no part in the design of the training mixture.
    "1,200 devices, S = 600, P_B = 43 dBm": PAPER.replace(
        devices=(400, 400, 400), subcarriers=600, bs_power_dbm=43
    ),
    "`tight` with 600 devices, S = 160, P_B = 34 dBm": Scenario.load("tight").replace(
        devices=(200, 200, 200), subcarriers=160, bs_power_dbm=34
    ),
    "weights 0.255, 0.655, 0.09": PAPER.replace(weights=(0.255, 0.655, 0.09)),
    "rates 2 to 7 kbps": PAPER.replace(uplink_rate_kbps=(2, 7), downlink_rate_kbps=(2, 7)),
}


def exact(tti, name, cache):
    """An exact solver's answer, kept on disk. It is verified again whenever it is used."""
    path = cache / f"{name}-{hashlib.sha256(json.dumps(tti.to_dict()).encode()).hexdigest()}.json"
    if not path.exists():
        files.write_json(path, baselines.solve(tti, name).to_dict())
    return Allocation.from_dict(files.read_json(path))


def shares(methods, scenario, ttis, power, arguments):
    solvers = {n: partial(exact, name=n, cache=arguments.cache) for n in ("ilp", "optimal")}
    ceiling = baselines.CEILING[power]
    named = {label: solvers.get(m, m) for label, m in {**methods, ceiling: ceiling}.items()}
    comparison = agents.compare(named, scenario, ttis=ttis, power=power, workers=arguments.workers)
    if not all(outcome.proven for outcome in comparison.outcomes[ceiling][0]):
        raise SystemExit(f"{ceiling} is unproven on {scenario}")
    cells = {}
    for label in methods:
        share = None if comparison.failures(label) else comparison.summaries[label].share
        cells[label] = f"{share.mean:.2%} ± {50 * (share.high - share.low):.2f}" if share else "-"
    return cells


def table(corner, rows):
    header = [corner, *next(iter(rows.values()))]
    lines = [
        header,
        ["---"] * len(header),
        *([label, *row.values()] for label, row in rows.items()),
    ]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n", flush=True)


def named_table(methods, power, arguments):
    columns = {name: shares(methods, name, arguments.ttis, power, arguments) for name in NAMED}
    rows = {label: {f"`{name}`": columns[name][label] for name in NAMED} for label in methods}
    table(f"share of `{baselines.CEILING[power]}`", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="run folders to add to the first table")
    parser.add_argument("--only", choices=["given", "minimal", "unseen"])
    parser.add_argument("--ttis", type=int, default=500)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cache", type=Path, default=Path("runs/optima"))
    arguments = parser.parse_args()
    if arguments.only in (None, "given"):
        methods = {"PPO, 32 samples": "ppo@32", "PPO": "ppo", "DQN": "dqn"}
        methods |= {Path(run).name: run for run in arguments.runs}
        named_table(
            methods | {f"`{m}`": m for m in ("greedy", "as-bep", "random")}, "given", arguments
        )
    if arguments.only in (None, "minimal"):
        methods = {"minimal-power PPO": "ppo", "`ilp`": "ilp", "`greedy`": "greedy"}
        named_table(methods, "minimal", arguments)
    if arguments.only in (None, "unseen"):
        methods = {"PPO": "ppo", "DQN": "dqn", "`greedy`": "greedy"}
        count = max(arguments.ttis // 10, 1)
        rows = {name: shares(methods, s, count, "given", arguments) for name, s in UNSEEN.items()}
        table("share of `ilp`", rows)


if __name__ == "__main__":
    main()
