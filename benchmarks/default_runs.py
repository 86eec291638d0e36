"""What `nomagym train` reaches with some flags: the test shares of three seeds, and their mean.

It shares its runs with `reference_curves.py`, and goes on where it was stopped.
"""

import argparse
from pathlib import Path

import results
from reference_curves import METHODS, SEEDS, train

from agents import Settings
from agents.runs import run_source
from nomagym.basics import parallel
from nomagym.changes import changed
from nomagym.kinds import kind_of

PRICED = {"priced": {"critic": "priced"}}
# By name: the settings that its runs share, and by method their further settings.
GROUPS = {
    name: ({"scenario": name}, {key: own for key, (_, own) in METHODS[name].items()} | more)
    for name, more in (("paper", PRICED), ("traffic", {}), ("stale", {}), ("energy", {}))
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=GROUPS, help="may be repeated")
    parser.add_argument("--without", action="append", default=[], help="a method to leave out")
    parser.add_argument("--runs", type=Path, default=Path("runs/reference"))
    parser.add_argument("--cache", type=Path, default=Path("runs/optima"))
    parser.add_argument("--workers", type=int, default=parallel.cores())
    arguments = parser.parse_args(namespace=argparse.Namespace(reports=None))
    for name in arguments.only or GROUPS:
        shared, methods = GROUPS[name]
        folders = {
            method: [arguments.runs / f"{name}-{method}-{seed}" for seed in SEEDS]
            for method in methods
            if method not in arguments.without
        }
        tasks = [
            (folder, shared | methods[method] | {"seed": seed})
            for method, own in folders.items()
            for seed, folder in zip(SEEDS, own, strict=True)
        ]
        list(parallel.run(train, tasks, arguments.workers, None))
        source = changed(run_source.resolve(shared["scenario"]), shared.get("changes", {}))
        count = Settings(**shared).test_ttis
        _, cells = results.shares(name, folders, source, count, kind_of(source).power, arguments)
        for method, cell in cells.items():
            print(f"| {name} | {method} | {cell} |", flush=True)


if __name__ == "__main__":
    main()
