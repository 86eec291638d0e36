"""The results beyond the suite: each method's share of its ceiling on test problems."""

import argparse
import hashlib
import json
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np

import agents
import baselines
from baselines.traffic.link_adaptation import priced_with_margin
from baselines.traffic.priorities import Urgency
from nomagym import Allocation, Scenario, Traffic, allocate
from nomagym.basics import files, seeds
from nomagym.changes import changed
from nomagym.kinds import kind_of
from nomagym.sources import load_source
from nomagym.tti import device_weights, reweighted

PAPER, TRAFFIC = Scenario.load("paper"), Traffic.load("traffic")


def ties_by_deadline(tti):
    """Among `ilp`'s optima, the one with the nearest deadlines: the best of six tie-breaks."""
    weights = device_weights(tti)
    left = np.array([device.ttis_left for device in tti.devices])
    found = baselines.solve(reweighted(tti, weights * (1 - 5e-4 * left)), "ilp")
    objective = sum(w for w, d in zip(weights, tti.devices, strict=True) if d.id in found.admitted)
    return Allocation(objective, found.admitted, found.grants)


def the_action_0(tti):
    return allocate(tti, np.zeros((len(tti.devices), 3)))


def grown(name, factor):
    """A cell with so many times its devices, sub-carriers and budget."""
    return changed(Scenario.load(name), {"scale": factor})


def quoted(*names):
    return {f"`{name}`": name for name in names}


CELLS = quoted("paper-two-slice") | {"C heaviest": PAPER.replace(weights=(0.1, 0.25, 0.65))}
UNSEEN_CELLS = {
    "600 devices, S = 300": PAPER.replace(devices=(200,) * 3, subcarriers=300),
    "600 devices, S = 120": PAPER.replace(devices=(200,) * 3, subcarriers=120),
    "1,200 devices, S = 600, P_B = 43 dBm": PAPER.replace(
        devices=(400,) * 3, subcarriers=600, bs_power_dbm=43
    ),
    "uplink 60 to 85, downlink 50 to 70 kbps": PAPER.replace(
        uplink_rate_kbps=(60, 85), downlink_rate_kbps=(50, 70)
    ),
    "rates 2 to 7 kbps": PAPER.replace(uplink_rate_kbps=(2, 7), downlink_rate_kbps=(2, 7)),
}
TRAFFICS = quoted("traffic", "traffic-reliable", "traffic-dense")
# These were fixed before any agent was trained, and lie outside `mixed-traffic`.
UNSEEN_TRAFFICS = {
    "periods 12, 3, 10; deadlines 12, 2, 5": TRAFFIC.replace(
        period=(12, 3, 10), deadline=(12, 2, 5)
    ),
    "8 antennas, c = 0.2": TRAFFIC.replace(antennas=8, correlation=0.2),
    "`factory` with S = 12": TRAFFIC.replace(scenario="factory", subcarriers=12),
    "600 devices, S = 80, P_B = 40 dBm": TRAFFIC.replace(
        devices=(200,) * 3, subcarriers=80, bs_power_dbm=40
    ),
}
STALE, STALES = Traffic.load("stale"), quoted("stale", "stale-slow", "stale-dense")
# These were fixed before any result on them, and lie outside `mixed-stale`.
UNSEEN_STALES = {
    "a delay of 3 TTIs": STALE.replace(report_delay=3),
    "`factory` with S = 12": STALE.replace(scenario="factory", subcarriers=12),
    "600 devices, S = 80, P_B = 40 dBm": STALE.replace(
        devices=(200,) * 3, subcarriers=80, bs_power_dbm=40
    ),
}
PLANT = Traffic.load(Path(__file__).parent.parent / "examples" / "plant.toml")
SMALL = {"devices": (4, 4, 4), "subcarriers": 2}
# The first six were fixed before any result on them. The last shaped the training mixtures.
SMALL_CELLS = {
    "2, 2, 2 devices, S = 1": {"devices": (2, 2, 2), "subcarriers": 1},
    "3, 5, 2 devices, S = 2": {"devices": (3, 5, 2), "subcarriers": 2},
    "7, 6, 7 devices, S = 4": {"devices": (7, 6, 7), "subcarriers": 4},
    "8 of A alone, S = 3": {"devices": (8, 0, 0), "subcarriers": 3},
    "12 of B alone, S = 1": {"devices": (0, 12, 0), "subcarriers": 1},
    "16 of C alone, S = 2": {"devices": (0, 0, 16), "subcarriers": 2},
    "4, 4, 4 devices, S = 2": SMALL,
}
SMALL_TRAFFICS = {label: TRAFFIC.replace(**cell) for label, cell in SMALL_CELLS.items()}
SMALL_STALES = {label: STALE.replace(**cell) for label, cell in SMALL_CELLS.items()}
SMALL_STALES["examples/plant.toml"] = PLANT
ENERGY, ENERGIES = Traffic.load("energy"), quoted("energy", "energy-fresh", "energy-dense")
# These were fixed before any result on them. The first and the seventh then guided `mixed-energy`.
OTHER_ENERGIES = {
    "examples/plant.toml at a price of 0.5": PLANT.replace(spread_power=False, energy_price=0.5),
    "4, 4, 4 devices, S = 2": ENERGY.replace(**SMALL),
    "slice A alone": ENERGY.replace(devices=(20, 0, 0)),
    "slice B alone, fresh reports": ENERGY.replace(devices=(0, 20, 0), report_delay=0),
    "slice C alone": ENERGY.replace(devices=(0, 0, 20)),
    "a price of 0": ENERGY.replace(energy_price=0),
    "a price of 2": ENERGY.replace(energy_price=2),
    "a delay of 3 TTIs": ENERGY.replace(report_delay=3),
    "`factory` with S = 12": ENERGY.replace(scenario="factory", subcarriers=12),
    "3, 5, 2 devices, S = 2, fresh reports, a price of 1": ENERGY.replace(
        devices=(3, 5, 2), subcarriers=2, report_delay=0, energy_price=1
    ),
}
LARGE_CELLS = {
    f"`{name}` × {k}": grown(name, k) for name in ("paper", "factory") for k in (10, 100)
}

# By name: the methods, the scenarios, the problems in each, and the power rule.
TABLES = {
    "tti": (
        quoted("priced", "ppo-v2", "dqn-v2", "greedy", "as-bep", "random"),
        CELLS,
        500,
        "given",
    ),
    "tti-unseen": (quoted("priced", "ppo-v2", "dqn-v2", "greedy"), UNSEEN_CELLS, 50, "given"),
    "large": (
        {"`ppo-v2`, split": agents.load("ppo-v2", split=True), **quoted("priced")},
        LARGE_CELLS,
        5,
        "given",
    ),
    "traffic": (
        quoted("hybrid", "hybrid-priced", "ppo-traffic-v2", "stopping", "urgency")
        | {"`ilp`, ties to the nearest deadline": ties_by_deadline}
        | quoted("m-lwdf", "edf", "pf", "ilp", "as-bep"),
        TRAFFICS,
        50,
        "given",
    ),
    "hindsight": (quoted("hindsight"), TRAFFICS, 5, "given"),
    "traffic-unseen": (quoted("ppo-traffic-v2", "stopping", "ilp"), UNSEEN_TRAFFICS, 50, "given"),
    "as-granted": (
        {"`priced`, with powers as granted": "priced"},
        {label: Traffic.load(name).replace(spread_power=False) for label, name in STALES.items()},
        50,
        "given",
    ),
    "stale": (
        quoted("priced", "urgency", "olla")
        | {"a fixed margin": Urgency(priced_with_margin)}
        | quoted("expected", "forecast", "ppo-stale-v2"),
        STALES,
        50,
        "given",
    ),
    "traffic-small": (
        quoted("ppo-traffic-v2", "hybrid-priced", "stopping"),
        SMALL_TRAFFICS,
        50,
        "given",
    ),
    "stale-small": (quoted("ppo-stale-v2", "olla", "forecast"), SMALL_STALES, 50, "given"),
    "stale-unseen": (quoted("ppo-stale-v2", "olla"), UNSEEN_STALES, 50, "given"),
    "energy": (
        {"the action 0": the_action_0} | quoted("thrifty", "forecast", "ppo-energy"),
        ENERGIES,
        50,
        "minimal",
    ),
    "energy-other": (quoted("ppo-energy", "thrifty"), OTHER_ENERGIES, 50, "minimal"),
}


def exact(tti, name, cache):
    """An exact solver's answer, kept on disk. It is verified again whenever it is used."""
    path = cache / f"{name}-{hashlib.sha256(json.dumps(tti.to_dict()).encode()).hexdigest()}.json"
    if not path.exists():
        files.write_json(path, baselines.solve(tti, name, time_limit=30).to_dict())
    return Allocation.from_dict(files.read_json(path))


def shares(title, methods, scenario, count, power, arguments):
    named = dict(methods)
    if not kind_of(load_source(scenario)).over_time:
        ceiling = baselines.CEILING[power]
        named[ceiling] = partial(exact, name=ceiling, cache=arguments.cache)
    comparison = agents.compare(named, scenario, ttis=count, power=power, workers=arguments.workers)
    best = comparison.outcomes[comparison.optimum][0]
    # Where the yardstick ran out of time its upper bound counts, so that no share is too high.
    sure = sum(o.objective for o in best) / sum(o.bound or o.objective for o in best)
    if unproven := sum(o.proven is False for o in best):
        print(f"{title}: {unproven} of {count} are against an upper bound", file=sys.stderr)
    cells = {}
    for label in methods:
        share = None if comparison.failures(label) else comparison.summaries[label].share
        half = share and 50 * (share.high - share.low)
        cells[label] = f"{sure * share.mean:.2%} ± {half:.2f}" if share else "-"
        if share and len(by_seed := comparison.summaries[label].share_by_seed) > 1:
            cells[label] = f"{share.mean:.2%} ({', '.join(f'{100 * x:.2f}' for x in by_seed)})"
    if arguments.reports:
        comparison.save(arguments.reports / ("-".join(re.findall(r"\w+", title)) + ".json"))
    return comparison.optimum, cells


def print_cost_of_given_power():
    """What free powers add to the bound and to `urgency`, as shares of the usual bound."""
    for name, count in zip(TRAFFICS.values(), (5, 5, 3), strict=True):
        timelines = Traffic.load(name).held_out(seeds.TEST, count)
        given = sum(baselines.bound(each) for each in timelines)
        free = sum(baselines.bound(each, "minimal") for each in timelines)
        rule = sum(baselines.solve(t, "urgency", power="minimal").objective for t in timelines)
        print(f"{name}, minimal power: bound {free / given:.1%}, urgency {rule / given:.1%}")


def print_large_energy_cells():
    """`ppo-energy` against `thrifty`, where the bound would take too long."""
    agent = agents.load("ppo-energy")
    for factor, count in ((10, 10), (40, 2)):
        cell = grown(ENERGY.scenario, factor)
        timelines = ENERGY.replace(scenario=cell).held_out(seeds.TEST, count)
        own = sum(each.play(agent).objective for each in timelines)
        rule = sum(baselines.solve(each, "thrifty").objective for each in timelines)
        print(f"energy × {factor}: ppo-energy has {own / rule:.1%} of thrifty's objective")


def print_table(name, arguments):
    methods, scenarios, count, power = TABLES[name]
    methods = methods | {Path(run).name: run for run in arguments.runs}
    found = {
        label: shares(
            f"{name} {label}", methods, scenario, arguments.count or count, power, arguments
        )
        for label, scenario in scenarios.items()
    }
    corner = f"share of `{next(iter(found.values()))[0]}`"
    lines = [[corner, *scenarios]]
    lines += [[label, *(cells[label] for _, cells in found.values())] for label in methods]
    if name.endswith(("unseen", "other", "small")):  # their names are long
        lines = list(zip(*lines, strict=True))
    lines.insert(1, ["---"] * len(lines[0]))
    print("\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="run folders or agents to add to the tables")
    parser.add_argument("--only", action="append", choices=TABLES, help="may be repeated")
    parser.add_argument("--count", type=int, help="test problems a scenario, in place of the usual")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cache", type=Path, default=Path("runs/optima"))
    parser.add_argument("--reports", type=Path, help="a folder for each comparison in full")
    arguments = parser.parse_args()
    for name in arguments.only or TABLES:
        print_table(name, arguments)
        if name == "traffic":
            print_cost_of_given_power()
        if name == "energy-other":
            print_large_energy_cells()


if __name__ == "__main__":
    main()
