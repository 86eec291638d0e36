"""Tables, files, episodes and decisions as the last release gave them."""

import csv
import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from cells import DATA, figures_of, random_legal

import agents
import baselines
from nomagym import Scenario, Traffic

PINNED = DATA / "pinned.json"
CELL = Scenario.load("tight").replace(devices=(6, 6, 6), subcarriers=5)
TRAFFIC = Traffic(ttis=14).replace(devices=(6, 6, 6), subcarriers=3)
CASES = {
    "NomaSlice-v0": (CELL, ["greedy", "random", "as-bep", "as-nfp", "priced", "ppo@3", "dqn"]),
    "NomaTraffic-v0": (TRAFFIC, ["stopping", "hybrid-priced", "ppo-traffic", "ppo-wide"]),
    "NomaStale-v0": (TRAFFIC.replace(report_delay=1), ["priced", "stopping", "ppo-stale"]),
}


def column_sums(name):
    """Each column's weighted sum over 300 random steps of a batch, and the rewards' and ends'."""
    envs, rng = gym.make_vec(name, 3, scenario=CASES[name][0]), np.random.default_rng(0)
    observation, total = envs.reset(seed=7)[0], 0
    for _ in range(300):
        observation, *rest, _ = envs.step(random_legal(observation["action_mask"], rng))
        rows = observation["requests"] * rng.random((*observation["requests"].shape[:2], 1))
        total += np.concatenate([rows.sum((0, 1)), observation["cell"].sum(0), np.sum(rest, 1)])
    return total.tolist()


def output(name, folder):
    """A comparison's text, CSV and JSON, with its times set to zero."""
    comparison = agents.compare(CASES[name][1], CASES[name][0], ttis=3)
    if name == "NomaSlice-v0":  # the solver may take any of several optima
        comparison = dataclasses.replace(comparison, optimum="priced")
        del comparison.outcomes["ilp"]
    for runs in comparison.outcomes.values():
        runs[0][:] = [outcome._replace(seconds=0.0) for outcome in runs[0]]
    comparison.save(folder / "out.csv")
    rows = list(csv.DictReader((folder / "out.csv").read_text(encoding="utf-8").splitlines()))
    tables = str(comparison).split("\n\n")[:-1]
    return {"tables": tables, "csv": rows, "json": comparison.to_dict()["methods"]}


def is_same_end(found, pinned, key):
    """An interval's end is as it was pinned, or has since been cut off at 0 or at a share of 1."""
    end, was = float(found[key]), float(pinned[key])
    if end == pytest.approx(was, rel=1e-7, abs=1e-9):
        return True
    return end == 1 < was if key.endswith("high") else end == 0 > was


def contains(found, pinned):
    """Whether all that was pinned is there, in its order. Later releases may add to it."""
    if isinstance(pinned, dict):
        in_order = [key for key in found if key in pinned] == list(pinned)
        ends = {key for key in pinned if key.endswith(("low", "high")) and pinned[key]}
        others = pinned.keys() - ends
        same_ends = all(is_same_end(found, pinned, key) for key in ends)
        return in_order and same_ends and all(contains(found[key], pinned[key]) for key in others)
    if isinstance(pinned, list):
        return len(found) == len(pinned) and all(map(contains, found, pinned))
    try:
        return float(found) == pytest.approx(float(pinned), rel=1e-7, abs=1e-9)
    except (TypeError, ValueError):
        return found == pinned


@pytest.mark.parametrize("name", CASES)
def test_every_observation_column_and_reward(name):
    pinned = json.loads(PINNED.read_text(encoding="utf-8"))[name]["columns"]
    assert column_sums(name) == pytest.approx(pinned, abs=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_tables_and_files(name, tmp_path):
    pinned, found = (
        json.loads(PINNED.read_text(encoding="utf-8"))[name]["output"],
        output(name, tmp_path),
    )
    tables = ["\n\n".join([*each.pop("tables"), "notes"]) for each in (found, pinned)]
    assert figures_of(tables[0]) == figures_of(tables[1])
    assert contains(found, pinned)


def test_the_public_tuples_of_baselines_keep_their_order():
    pinned = json.loads(PINNED.read_text(encoding="utf-8"))
    for name in ("NAMES", "TRAFFIC_NAMES"):
        assert list(getattr(baselines, name))[: len(pinned[name])] == pinned[name]
