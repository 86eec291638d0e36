import dataclasses

import numpy as np
import oracle
import pytest

import baselines
from nomagym import CLUSTER_TASKS, TASKS, InputError, Scenario, Traffic, channels
from nomagym.basics import seeds
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.suite import tasks
from nomagym.suite.tasks import ALL_TASKS, GROUPS

TOTALS = {
    "given": 15880.455273734,
    "minimal": 13770.9,
    "utility": 5917.93413843,
    "timeline": 19606.308224074,
    "cluster": 5173.4,
}
PRINTS = 10433.041919359805
CLUSTER_PRINTS = -2194.4668976341745
ONE_TTI = [name for name, task in TASKS.items() if task.group != "timeline"]


def test_the_suite_is_frozen():
    """Its problems are guarded by their fingerprints, and these sums guard the stored numbers."""
    assert [len(names) for names in GROUPS.values()] == [5, 4, 3, 3, 3]
    totals = {name: sum(sum(ALL_TASKS[task].ceilings) for task in GROUPS[name]) for name in GROUPS}
    assert totals == pytest.approx(TOTALS, rel=1e-12)
    assert sum(map(tasks.fingerprint_of, TASKS.values())) == pytest.approx(PRINTS, abs=1e-7)
    under_a_physics = sum(map(tasks.fingerprint_of, CLUSTER_TASKS.values()))
    assert under_a_physics == pytest.approx(CLUSTER_PRINTS, abs=1e-7)


@pytest.mark.parametrize("name", TASKS)
def test_a_task_has_the_test_problems_of_its_scenario_and_ceilings_that_vary(name):
    task, count = TASKS[name], 200 if name in ONE_TTI else 50
    problems = task.problems()
    assert len(problems) == len(task.ceilings) == count
    assert len(set(task.ceilings)) >= 5
    assert are_equal(fingerprint(problems[:3]), fingerprint(task.scenario.held_out(seeds.TEST, 3)))

    index = len(name)  # so that the tasks do not all check one problem
    if name in ONE_TTI:
        best = baselines.solve(problems[index], baselines.CEILING[task.power])
        assert (best.proven, best.objective) == (True, pytest.approx(task.ceilings[index]))
    else:
        assert baselines.bound(problems[index]) == pytest.approx(task.ceilings[index])


def test_the_problems_outlive_a_change_to_numpys_streams(monkeypatch):
    usual = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda _: usual(1))
    for name in ("factory-minimal", "device-weights"):
        assert TASKS[name].problems()[0] != TASKS[name].scenario.sample(seeds.TEST[0])


def test_other_problems_are_refused_and_other_last_digits_are_not(monkeypatch):
    usual = channels.gains
    monkeypatch.setattr(channels, "gains", lambda *given: np.nextafter(usual(*given), 1))
    assert len(TASKS["factory"].problems()) == 200
    monkeypatch.setattr(channels, "gains", lambda *given: usual(*given) * 1.0001)
    with pytest.raises(InputError, match="draws other problems"):
        TASKS["factory"].problems()


@pytest.mark.parametrize("name", TASKS)
def test_an_environment_for_training_refuses_a_test_seed(name):
    env = TASKS[name].make_env()
    env.reset(seed=3)
    drawn = TASKS[name].scenario.sample(3)
    assert (env.unwrapped.tti if name in ONE_TTI else env.unwrapped.timeline) == drawn
    assert env.unwrapped._episodes.power == TASKS[name].power
    for seed in (seeds.TEST[0], seeds.TEST[199], seeds.TEST[0] + seeds.LIMIT):
        with pytest.raises(InputError, match="test seed"):
            env.reset(seed=seed)


def test_device_weights_are_a_field_of_the_scenario():
    scenario = Scenario.load("device-weights").replace(devices=(2, 2, 2), subcarriers=2)
    tti, plain = scenario.sample(1), scenario.replace(device_weights=False).sample(1)
    assert len({device.weight for device in tti.devices}) == 6
    assert [dataclasses.replace(d, weight=None) for d in tti.devices] == list(plain.devices)
    assert baselines.solve(tti, "ilp").objective == pytest.approx(oracle.optimum(tti, "given")[0])
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    with pytest.raises(InputError, match="device_weights is for single TTIs"):
        Traffic().replace(device_weights=True)


def test_the_tasks_are_listed(command, refused):
    listed = command("tasks")[1]
    assert all(f"\n{name} " in listed and TASKS[name].difficulty in listed for name in TASKS)
    assert "dense" not in command("tasks", "--tasks", "utility,stale")[1]
    assert "did you mean 'minimal'" in refused("tasks", "--tasks", "minmal")
