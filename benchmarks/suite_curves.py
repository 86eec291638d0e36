"""Add the curves that the reference learners lack, seed by seed. A seed takes about 15 minutes.

The learners are trained again, so their stored scores are left alone. Run it from the repository's
root. It can be stopped at any time.
"""

import argparse
import json
from itertools import product

from suite_references import LEARNERS, ROWS

from agents.methods.options import Options
from agents.scoring import learners
from nomagym.basics import files
from nomagym.suite import DATA
from nomagym.suite.results import STANDARD
from nomagym.suite.tasks import BUDGET, TASKS

PATH = DATA / "learning-curves.json"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=len(STANDARD.seeds))
    stored = files.read_json(PATH)
    for seed, name, task in product(
        range(parser.parse_args().seeds), ROWS["budget"], BUDGET["budget"]
    ):
        trials = stored.setdefault(name, {}).setdefault(task, [])
        if len(trials) == seed:
            (method,) = learners.parse([LEARNERS.get(name, name)], STANDARD)
            player = method.players_on(task)[seed]
            player.build(Options(TASKS[task].power))
            trials.append(player.learning._asdict())
            text = json.dumps(stored, separators=(",", ":"))
            files.write(PATH, text.replace("}],", "}],\n") + "\n")
            print(f"{name} on {task}, seed {seed}: {player.learning.curve[-1][1]:.2%}", flush=True)


if __name__ == "__main__":
    main()
