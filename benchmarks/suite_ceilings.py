"""Make the suite's stored draws, fingerprints, ceilings and optima again.

It takes about 25 minutes.

The suite is frozen, so this refuses to change a stored ceiling or fingerprint. It adds new tasks.
"""

import argparse
import io
import json
import math

import numpy as np

import baselines
from nomagym import channels, verify
from nomagym.basics import files
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.suite import DATA, DATA_FORMAT, optima, tasks
from nomagym.tti import device_weights, request_names


def write_arrays(name, arrays):
    np.savez_compressed(content := io.BytesIO(), **{"format": DATA_FORMAT, **arrays})
    files.write(DATA / name, content.getvalue())


def write_draws(validation):
    """What the problems of `factory` and `device-weights` draw from NumPy's generators."""
    factory, weighted = (tasks.task_named(name, validation) for name in tasks.DRAWN_BY_NUMPY)
    if (DATA / tasks.file_of_draws(factory)).exists():
        return
    losses_db = []

    def recorded(distance_m, rng):
        losses_db.append(channels.indoor_factory(distance_m, rng))
        return losses_db[-1]

    for seed in tasks.seeds_of(factory):
        factory.scenario.replace(channel=recorded).sample(seed)
    weights = [device_weights(weighted.scenario.sample(seed)) for seed in tasks.seeds_of(weighted)]
    write_arrays(tasks.file_of_draws(factory), {"factory": losses_db, "device-weights": weights})


def best_of(task, problem):
    best = baselines.solve(problem, baselines.CEILING[task.power])
    if not best.proven or verify(problem, best):
        raise SystemExit(f"{task.name}: an optimum is unproven or infeasible")
    return best


def write_optima(task, problems, answers):
    subcarriers = []
    for problem, answer in zip(problems, answers, strict=True):
        granted = {(grant.device, grant.link): grant.subcarrier for grant in answer.grants}
        subcarriers.append([granted.get(name, -1) for name in request_names(problem.tti)])
    stored = dict(np.load(DATA / optima.FILE)) if (DATA / optima.FILE).exists() else {}
    write_arrays(optima.FILE, {optima.key_of(task): np.array(subcarriers, np.int8), **stored})


def are_the_same(old, new):
    pairs = zip(old["ceilings"], new["ceilings"], strict=True)
    same_ceilings = all(math.isclose(one, other, rel_tol=1e-6) for one, other in pairs)
    return same_ceilings and are_equal(old["fingerprint"], new["fingerprint"])


def write_ceilings(task):
    problems = tasks.unchecked_problems(task)
    if task.group == "timeline":
        ceilings = [float(baselines.bound(problem, task.power)) for problem in problems]
    else:
        answers = [best_of(task, problem) for problem in problems]
        ceilings = [answer.objective for answer in answers]
    path = DATA / tasks.file_of_ceilings(task)
    stored = files.read_json(path) if path.exists() else {"format": DATA_FORMAT}
    new = {"fingerprint": fingerprint(problems), "ceilings": ceilings}
    if not are_the_same(stored.setdefault(task.name, new), new):
        raise SystemExit(f"{task.name}: the problems or their ceilings are not the stored ones")
    files.write(path, json.dumps(stored).replace("}, ", "},\n") + "\n")
    if task.group == "cluster":
        write_optima(task, problems, answers)
    low, high, count = min(ceilings), max(ceilings), len(set(ceilings))
    print(f"{task.name}: {count} different ceilings, from {low:.4g} to {high:.4g}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=tasks.ALL_TASKS, help="tasks or groups")
    parser.add_argument("--only", choices=["test", "validation"], help="one set of problems")
    arguments = parser.parse_args()
    for part in [arguments.only] if arguments.only else ["validation", "test"]:
        write_draws(part == "validation")
        for name in tasks.chosen(arguments.tasks):
            write_ceilings(tasks.task_named(name, part == "validation"))


if __name__ == "__main__":
    main()
