"""Make the suite's stored draws, fingerprints and ceilings again. It takes about 5 minutes.

The suite is frozen, so this refuses to change a stored ceiling or fingerprint. It adds new tasks.
"""

import io
import json
import math

import numpy as np

import baselines
from nomagym import TASKS, channels, verify
from nomagym.basics import files, seeds
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.suite import DATA, DATA_FORMAT
from nomagym.suite.tasks import unchecked_problems
from nomagym.tti import device_weights


def write_draws():
    """What the test problems of `factory` and `device-weights` draw from NumPy's generators."""
    losses_db = []

    def recorded(distance_m, rng):
        losses_db.append(channels.indoor_factory(distance_m, rng))
        return losses_db[-1]

    TASKS["factory"].scenario.replace(channel=recorded).held_out(seeds.TEST, 200)
    ttis = TASKS["device-weights"].scenario.held_out(seeds.TEST, 200)
    arrays = {"factory": losses_db, "device-weights": [device_weights(tti) for tti in ttis]}
    np.savez(content := io.BytesIO(), format=DATA_FORMAT, **arrays)
    files.write(DATA / "draws.npz", content.getvalue())


def ceiling(task, problem):
    if task.group == "timeline":
        return float(baselines.bound(problem, task.power))
    best = baselines.solve(problem, baselines.CEILING[task.power])
    if not best.proven or verify(problem, best):
        raise SystemExit(f"{task.name}: an optimum is unproven or infeasible")
    return best.objective


def are_the_same(old, new):
    pairs = zip(old["ceilings"], new["ceilings"], strict=True)
    same_ceilings = all(math.isclose(one, other, rel_tol=1e-6) for one, other in pairs)
    return same_ceilings and are_equal(old["fingerprint"], new["fingerprint"])


def main():
    if not (DATA / "draws.npz").exists():
        write_draws()
    path = DATA / "ceilings.json"
    stored = files.read_json(path) if path.exists() else {"format": DATA_FORMAT}
    for name, task in TASKS.items():
        problems = unchecked_problems(task)
        ceilings = [ceiling(task, problem) for problem in problems]
        new = {"fingerprint": fingerprint(problems), "ceilings": ceilings}
        if not are_the_same(stored.setdefault(name, new), new):
            raise SystemExit(f"{name}: the problems or their ceilings are not the stored ones")
        low, high, count = min(ceilings), max(ceilings), len(set(ceilings))
        print(f"{name}: {count} different ceilings, from {low:.4g} to {high:.4g}", flush=True)
    files.write(path, json.dumps(stored).replace("}, ", "},\n") + "\n")


if __name__ == "__main__":
    main()
