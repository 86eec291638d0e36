"""Make the shipped reference curves again. It takes an hour, and goes on where it stopped."""

import argparse
import json
from pathlib import Path

import agents
from agents.learning_curves import curve_files, merging
from nomagym.basics import files, parallel

SEEDS = (0, 1, 2)
OWN_REWARD = {"reward": "env", "discount": 0.95}
OVER_TIME = {
    "default": ("nomagym PPO", {}),
    "env": ("nomagym network, env reward", OWN_REWARD),
    "stock": ("stock MaskablePPO", {"policy": "mlp", **OWN_REWARD}),
}
# By scenario and folder name: each curve's label, and its settings.
METHODS = {
    "paper": {
        "default": ("nomagym PPO", {}),
        "dqn": ("nomagym DQN", {"algo": "dqn"}),
        "stock": ("stock MaskablePPO", {"policy": "mlp"}),
    },
    "traffic": OVER_TIME,
    "stale": OVER_TIME,
    "energy": {
        "default": ("nomagym PPO", {}),
        "stock": (
            "stock PPO",
            {"policy": "mlp", **OWN_REWARD, "steps": 300_000, "learning_rate": 3e-4},
        ),
    },
}


def train(task):
    folder, settings = task
    if not folder.exists():
        agents.train(agents.Settings(**settings, test_ttis=1), folder, progress=False)
    elif not (folder / "comparison.json").exists():
        agents.resume(folder, progress=False)


def stored(folder, label):
    curve = curve_files.read(folder)
    curve.name, curve.named, curve.settings = label, True, {}
    curve.points = [(steps, round(objective, 4)) for steps, objective in curve.points]
    return curve.to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=METHODS, help="may be repeated")
    parser.add_argument("--keep", action="append", default=[], help="a method not to train again")
    parser.add_argument("--runs", type=Path, default=Path("runs/reference"))
    parser.add_argument("--workers", type=int, default=parallel.cores())
    arguments = parser.parse_args()
    for scenario in arguments.only or METHODS:
        runs = {
            arguments.runs / f"{scenario}-{name}-{seed}": (
                label,
                {"scenario": scenario, "seed": seed, **settings},
            )
            for name, (label, settings) in METHODS[scenario].items()
            for seed in SEEDS
            if name not in arguments.keep
        }
        tasks = [(folder, settings) for folder, (_, settings) in runs.items()]
        list(parallel.run(train, tasks, arguments.workers, None))
        curves = [stored(folder, label) for folder, (label, _) in runs.items()]
        path = merging.REFERENCES / f"{scenario}.json"
        kept = [label for name, (label, _) in METHODS[scenario].items() if name in arguments.keep]
        curves += [curve for curve in files.read_json(path)["curves"] if curve["name"] in kept]
        files.write(path, json.dumps({"format": merging.FORMAT, "curves": curves}) + "\n")
        print(agents.curves([], reference=scenario))


if __name__ == "__main__":
    main()
