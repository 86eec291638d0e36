"""Make the suite's stored reference results again. With two workers it takes over an hour.

Run it from the repository's root, on a machine that does nothing else, since it takes times.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import agents
from nomagym.basics import files
from nomagym.suite import DATA
from nomagym.suite.tasks import BUDGET, GROUPS

DEFAULT_RUN = "default-ppo"  # `train.py --task NAME`, with the seeds 0, 1 and 2
# For each group, its rows. A row is one method, or has one for each task.
ROWS = {
    "given": {"rule": "priced", "agent": "ppo-v2", "paper": "as-bep"},
    "minimal": {"rule": "priced-minimal", "agent": "ppo-v2", "paper": "as-bep"},
    "utility": {"rule": "priced", "agent": DEFAULT_RUN, "paper": "as-bep"},
    "timeline": {
        "rule": {"traffic": "stopping", "stale": "forecast", "energy": "forecast"},
        "agent": {"traffic": "ppo-traffic-v2", "stale": "ppo-stale-v2", "energy": "ppo-energy"},
        "paper": "as-bep",
    },
    "cluster": {"rule": "priced", "agent": "ppo-cluster", "paper": "as-bep"},
    "budget": {name: name for name in ("ppo", "dqn", "reinforce", "stock")},
}
LEARNERS = {"reinforce": "examples/reinforce.py:learn"}


def default_runs(task, runs):
    """The folders of a task's three default runs. Those that are missing are trained."""
    folders = [runs / f"{task}-seed{seed}" for seed in range(3)]
    for seed, folder in enumerate(folders):
        if not folder.exists():
            flags = ["--task", task, "--seed", str(seed), "--out", folder]
            subprocess.run([sys.executable, "train.py", *flags], check=True)
    return folders


def rows_of(methods, group, arguments):
    """By task, the row of scores that has the result of its method."""
    if group in BUDGET:  # all trials in one call, so that no worker waits
        (method,) = set(methods.values())
        learner = LEARNERS.get(method, method)
        scores = agents.score_learners([learner], workers=arguments.workers, progress=True)
        return dict.fromkeys(methods, scores.rows[0])
    rows = {}
    for task, method in methods.items():
        given = default_runs(task, arguments.runs) if method == DEFAULT_RUN else method
        (rows[task],) = agents.score({method: given}, [task]).rows
    return rows


def result_of(method, task, row):
    if any(row.errors.values()) or not row.has([task]) or row.failures(task):
        raise SystemExit(f"{method} failed on {task}: {row.errors} {row.no_score}")
    print(f"{method} on {task}: {row.share([task]).mean:.2%}", flush=True)
    objectives = [[outcome.objective for outcome in run] for run in row.runs(task)]
    return {"method": method, "time": float(f"{row.times[task]:.3g}"), "objectives": objectives}


def store(group, role, results):
    stored = files.read_json(DATA / "references.json")
    rows = stored.get(group, {}) | {role: results}
    stored[group] = {name: rows[name] for name in ROWS[group] if name in rows}
    text = json.dumps(stored, separators=(",", ":"))
    files.write(DATA / "references.json", text.replace("},", "},\n") + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="groups or rows to make, such as given or dqn")
    parser.add_argument("--runs", type=Path, default=Path("runs/references"))
    parser.add_argument("--workers", type=int, default=2, help="for the learners")
    arguments = parser.parse_args()
    for group, tasks in (GROUPS | BUDGET).items():
        for role, methods in ROWS[group].items():
            if not arguments.only or {group, role} & set(arguments.only):
                by_task = methods if isinstance(methods, dict) else dict.fromkeys(tasks, methods)
                rows = rows_of(by_task, group, arguments)
                results = {task: result_of(by_task[task], task, rows[task]) for task in tasks}
                store(group, role, results)


if __name__ == "__main__":
    main()
