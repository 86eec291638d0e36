"""The results under a physics. Name some of the functions below, to run only those."""

import runpy
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import agents
import nomagym
from nomagym import CLUSTER_CELL_COLUMNS, CLUSTER_REQUEST_COLUMNS, CLUSTER_TASKS, Physics, Scenario
from nomagym.views import curves, figures
from nomagym.views.labels import plus_minus

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"


def example(file, name):
    return runpy.run_path(str(ROOT / "examples" / file))[name]


@dataclass(frozen=True)
class Bands(Physics):
    """Neighbouring sub-carriers fade together, and a third of them are closed to each request."""

    def gains(self, tti, rng):
        gains = np.repeat(super().gains(tti, rng), 4, axis=1)[:, : tti.subcarriers]
        return gains * (rng.random(gains.shape) > 1 / 3)


class PricedPower(Physics):
    """Full power costs a member 0.3 of its worth."""

    def worth(self, clusters, power_w):
        tti = clusters.tti
        full_w = tti.device_power_w if clusters.uplink else tti.bs_power_w / tti.subcarriers
        return (clusters.weight - 0.3 * power_w / full_w).sum(axis=1)


class CommonRate(example("sum_rate.py", "SumRate")):
    """All the members of a cluster send at the rate of its worst one."""

    def worth(self, clusters, power_w):
        worst = self.sinr(clusters, power_w).min(axis=1)
        return clusters.weight.sum(axis=1) * np.log2(1 + worst)


class SteppedRate(example("sum_rate.py", "SumRate")):
    """Rates come in steps of half a bit, up to 6 bits, as from a table of modulations."""

    def worth(self, clusters, power_w):
        half_bits = np.floor(2 * np.log2(1 + self.sinr(clusters, power_w)))
        return (clusters.weight * np.minimum(half_bits / 2, 6)).sum(axis=1)


SELECTIVE, TRIPLES = Scenario.load("selective"), Scenario.load("triples")
# These were fixed before any result on them. The last two are no fair tests: the observation and
# `mixed-physics` were changed because an agent did badly on them.
UNSEEN = {
    "`triples` with a distortion of 0.05": TRIPLES.replace(
        physics=example("hardware_distortion.py", "Impaired"), distortion=0.05
    ),
    "`selective` with short packets": SELECTIVE.replace(
        physics=example("short_packets.py", "ShortPackets")
    ),
    "four on each of 4 sub-carriers, 18 devices": TRIPLES.replace(
        cluster_size=4, devices=(6, 6, 6), subcarriers=4
    ),
    "`selective` in bands, a third closed": SELECTIVE.replace(physics=Bands),
    "`triples` with a price on power": TRIPLES.replace(physics=PricedPower),
    "`triples` with rates in steps": TRIPLES.replace(physics=SteppedRate),
    "`triples` with a common rate in each cluster": TRIPLES.replace(physics=CommonRate),
    "`triples` with a weighted sum rate": TRIPLES.replace(
        physics=example("sum_rate.py", "SumRate")
    ),
}


def highest_chance(observation):
    """What the observation's columns give with no learning."""
    of_requests = observation["requests"][:, CLUSTER_REQUEST_COLUMNS.index("chance")]
    chances = np.append(of_requests, observation["cell"][CLUSTER_CELL_COLUMNS.index("stay_chance")])
    return np.where(observation["action_mask"], chances, -1).argmax()


BY_CHANCE = {"highest chance": nomagym.from_policy(highest_chance)}


def named(*methods):
    return {method: method for method in methods}


def other_methods():
    print(
        agents.score(
            named("ppo-cluster@8") | BY_CHANCE | named("greedy", "oma-optimal", "random"), "cluster"
        )
    )


def unseen():
    methods = named("priced", "ppo-cluster") | BY_CHANCE | named("greedy")
    print(f"| share of `optimal` | {' | '.join(methods)} |\n{'|---' * (len(methods) + 1)}|")
    for label, cell in UNSEEN.items():
        summaries = agents.compare(methods, cell, ttis=20).summaries
        cells = (plus_minus(summaries[method].share, ".1%") for method in methods)
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def share_against_time():
    sampled = ["ppo-cluster", "ppo-cluster@4", "ppo-cluster@16"]
    others = ["priced", "greedy", "optimal"]
    styles = curves.styles(["ppo-cluster", *others], named(*others))
    with curves.journal_figure(curves.PAGE_IN, curves.HEIGHT_IN) as figure:
        lines = {}
        for axes, name in zip(
            figure.subplots(1, 3, sharex=True, sharey=True), CLUSTER_TASKS, strict=True
        ):
            found = agents.compare([*sampled, *others], name, ttis=20).summaries
            points = {
                method: (each.median_ms, 100 * each.share.mean) for method, each in found.items()
            }
            print(
                name,
                {method: np.round(point, 1).tolist() for method, point in points.items()},
                flush=True,
            )
            label = "ppo-cluster, best of 1, 4 and 16"
            (lines[label],) = axes.plot(
                *zip(*map(points.get, sampled), strict=True), **styles["ppo-cluster"]
            )
            for method in others:
                (lines[method],) = axes.plot(*points[method], **styles[method] | {"linestyle": ""})
            axes.set(title=name, xscale="log", xlabel="median time of a decision (ms)")
            axes.grid(alpha=0.25, linewidth=0.4)
        figure.axes[0].set_ylabel("share of the optimum (%)")
        curves.legend(figure, lines)
    figures.save(figure, IMAGES / "share-and-time.png")


def residual():
    methods = ["ppo-cluster", "priced", "as-bep", "oma-optimal"]
    sweep = agents.sweep(methods, "residual", "residual", [0.001, 0.003, 0.01, 0.03, 0.1], ttis=30)
    print(sweep)
    sweep.save(IMAGES / "residual.png")


if __name__ == "__main__":
    for result in (other_methods, unseen, share_against_time, residual):
        if result.__name__ in (sys.argv[1:] or [result.__name__]):
            result()
