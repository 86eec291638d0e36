"""The time and the memory of a table of clusters, and the time of `optimal` against `priced`."""

import runpy
import statistics
import tracemalloc
from pathlib import Path

from timing import heading, row, seconds

import baselines
from nomagym import CLUSTER_TASKS, Scenario
from nomagym.basics import seeds

IMPAIRED = runpy.run_path(
    str(Path(__file__).parent.parent / "examples" / "hardware_distortion.py")
)["Impaired"]
# By scenario: the changes that give about ten times as many possible clusters.
LARGER = {
    "selective": {"devices": (43, 43, 43), "subcarriers": 43},
    "triples": {"devices": (18, 18, 18), "subcarriers": 14},
}


def table_s(cell):
    return statistics.median(seconds(getattr, cell.sample(seed), "clusters") for seed in range(15))


def table_mb(cell):
    """The most memory while it is made."""
    problem = cell.sample(0)
    tracemalloc.start()
    len(problem.clusters)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def tables(name):
    built_in = Scenario.load(name)
    for what, cell in (
        ("built in", built_in),
        ("a subclass", built_in.replace(physics=IMPAIRED, distortion=1e-4)),
    ):
        larger = cell.replace(**LARGER[name])
        (large_s, usual_s), (large_mb, usual_mb) = (
            (measure(larger), measure(cell)) for measure in (table_s, table_mb)
        )
        times = f"{1e3 * large_s:.0f} against {1e3 * usual_s:.1f} ms"
        memory = f"{large_mb:.0f} against {usual_mb:.1f} MB"
        label = f"the table of `{name}`, {what}, at ten times the clusters"
        row(label, f"{times}; {memory}", large_s / usual_s)


def solving(name):
    problems = [Scenario.load(name).sample(seed) for seed in seeds.VALIDATION[:20]]
    for problem in problems:
        baselines.solve(problem, "priced")  # this also makes its table
    rule, solver = (
        [seconds(baselines.solve, p, method) for p in problems] for method in ("priced", "optimal")
    )
    measured = (
        f"{1e3 * statistics.fmean(rule):.1f} against {1e3 * statistics.fmean(solver):.0f} ms, "
        f"with a median of {1e3 * statistics.median(solver):.0f} and at most "
        f"{1e3 * max(solver):.0f}"
    )
    row(f"`priced` against `optimal` on `{name}`", measured, sum(rule) / sum(solver), at_most=0.1)


if __name__ == "__main__":
    heading()
    for scenario in LARGER:
        tables(scenario)
    for scenario in CLUSTER_TASKS:
        solving(scenario)
