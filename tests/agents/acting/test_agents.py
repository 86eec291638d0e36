import json
import re
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from cells import KNOWN, POWERS, python, ttis, unit_cell
from hypothesis import given

import agents
import baselines
from agents import Settings, acting
from agents.export import network_of
from agents.learning import models
from agents.runs import run_files
from nomagym import TTI, InputError, Scenario, Traffic, from_policy, verify
from nomagym.basics import seeds

SHIPPED = [("ppo", "given"), ("dqn", "given"), ("ppo", "minimal"), ("ppo-wide", "given")]
SHIPPED += [("ppo-v2", "given"), ("dqn-v2", "given")]


def played_by(choose, tti, power="given"):
    env, done = gym.make("NomaSlice-v0", tti=tti, power=power, on_illegal="raise"), False
    observation, _ = env.reset()
    while not done:
        observation, _, done, _, _ = env.step(choose(observation))
    return env.unwrapped.allocation


def batched(observation):
    return {key: torch.from_numpy(part[None]) for key, part in observation.items()}


@pytest.mark.parametrize(("name", "power"), SHIPPED)
def test_the_compiled_path_acts_as_the_torch_network_does(name, power):
    agent = agents.load(name, power)
    network = network_of(agent)
    for case in KNOWN[4:24]:
        tti = TTI.from_dict(case["tti"])
        assert agent(tti) == played_by(lambda o: int(network(batched(o))[0].argmax()), tti, power)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_lean_mlp_acts_as_stable_baselines_does(algo):
    settings, tti = Settings(algo=algo, policy="mlp", envs=2), Scenario().sample(0)
    model = models.build(settings, agents.make_vec_env(2))
    agent = acting.Agent(settings, models.acting_weights(model), "given")

    def choose(observation):
        masks = {"action_masks": observation["action_mask"]} if algo == "ppo" else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    assert agent(tti) == played_by(choose, tti)
    assert verify(unit_cell([], 1), agent(unit_cell([], 1))) == []
    with pytest.raises(InputError, match="trained for 80 requests"):
        agent(Scenario.load("dense").sample(0))


@given(ttis(), POWERS)
def test_agents_are_feasible_anywhere_and_samples_never_hurt(tti, power):
    one, many = (agents.load("ppo", power, samples)(tti) for samples in (1, 6))
    assert verify(tti, one) == verify(tti, many) == []
    assert many.objective >= one.objective
    assert many == agents.load("ppo", power, 6)(tti)


@pytest.mark.parametrize(("name", "power"), SHIPPED)
def test_shipped_agents_beat_greedy_and_come_near_the_optimum(name, power):
    summaries = agents.compare([name, "greedy"], "tight", ttis=20, power=power).summaries
    assert summaries[name].share.mean > 0.95 > summaries["greedy"].share.mean


def test_sampling_finds_better_allocations():
    cells = Scenario.load("tight").held_out(seeds.TEST, 60)
    one, many = (sum(agents.load("ppo", samples=n)(t).objective for t in cells) for n in (1, 32))
    assert many > one


@pytest.mark.parametrize(("subcarriers", "dbm"), [(300, 30), (120, 30), (300, 40)])
def test_shipped_ppo_keeps_97_percent_of_every_tti_at_600_devices(subcarriers, dbm):
    scenario = Scenario(devices=(200, 200, 200), subcarriers=subcarriers, bs_power_dbm=dbm)
    assert agents.compare(["ppo"], scenario, ttis=5).summaries["ppo"].worst_gap <= 0.03


def test_ppo_v2_under_minimal_power_leads_ppo_and_the_optimum_of_given_power():
    methods = ["ppo-v2", "ppo", "ilp", "priced-minimal"]
    ttis = Scenario.load("factory").held_out(seeds.VALIDATION, 6)
    named = [agents.load(name, "minimal") for name in methods[:2]]
    named += [partial(baselines.solve, name=name) for name in methods[2:]]
    new, old, given, rule = (sum(method(tti).objective for tti in ttis) for method in named)
    assert new > max(old, given, 0.985 * rule)


def test_the_shipped_weights_are_small_and_record_their_command():
    assert sum(path.stat().st_size for path in run_files.SHIPPED.rglob("*.*")) < 4.2e6
    for name, power in SHIPPED:
        record = (run_files.folder_of(name, power) / run_files.SETTINGS).read_text(encoding="utf-8")
        assert re.search(f'"command": "nomagym train --algo {name[:3]} .*--scenario mixed', record)


@pytest.mark.parametrize(
    ("name", "scenario", "rule"),
    [("ppo-traffic", "traffic", "stopping"), ("ppo-stale", "stale", "olla")],
)
def test_the_second_agents_over_time_keep_up_with_a_rule_in_a_small_cell(name, scenario, rule):
    cell = Traffic.load(scenario).replace(devices=(3, 2, 2), subcarriers=1)
    timelines = cell.held_out(seeds.VALIDATION, 4)
    first, second = (
        sum(timeline.play(agent).objective for timeline in timelines)
        for agent in map(agents.load, (name, f"{name}-v2"))
    )
    by_rule = sum(baselines.solve(timeline, rule).objective for timeline in timelines)
    assert second > 0.98 * by_rule > first


def test_acting_loads_no_torch_solver_or_pickled_data():
    script = """
import sys
import agents, nomagym
tti = nomagym.Scenario().sample(0)
agents.load("dqn")(tti)
nomagym.Traffic().sample(0).play(agents.load("ppo-traffic"))
unpickled = []
sys.addaudithook(lambda event, _: event == "pickle.find_class" and unpickled.append(event))
agents.load("ppo")(tti)
print(unpickled, [name for name in ("torch", "pulp", "highspy") if name in sys.modules])
"""
    assert python("-c", script) == "[] []\n"


def test_damaged_run_folders_are_refused(tmp_path):
    folder = shutil.copytree(run_files.folder_of("ppo", None), tmp_path / "run")
    weights, _ = run_files.read_arrays(folder / run_files.WEIGHTS)
    for spoilt in (weights["key.weight"][1:], weights["key.weight"] * np.nan):
        run_files.write_arrays(tmp_path / "spoilt", weights | {"key.weight": spoilt}, {})
        shutil.copy(tmp_path / "spoilt", folder / run_files.WEIGHTS)
        with pytest.raises(InputError, match=r"key\.weight"):
            agents.load(folder)
    (folder / run_files.WEIGHTS).write_bytes(b"\x80\x04 a pickle, say")
    with pytest.raises(InputError, match="cannot be read"):
        agents.load(folder)
    for arguments, message in (
        ([tmp_path], "settings.json"),
        (["sac"], "unknown agent"),
        (["dqn", "minimal"], "no dqn agent is shipped"),
        (["ppo", "given", 0], "samples"),
    ):
        with pytest.raises(InputError, match=message):
            agents.load(*arguments)


@pytest.mark.slow
def test_onnx_runtime_picks_the_same_actions_at_several_sizes(command, tmp_path):
    import onnxruntime

    assert command("export", "ppo", "--out", "ppo.onnx")[0] == 0
    session = onnxruntime.InferenceSession(tmp_path / "ppo.onnx")

    def choose(observation):
        return session.run(["action"], {key: part[None] for key, part in observation.items()})[0][0]

    for scenario in (Scenario(devices=(0, 1, 0)), Scenario(devices=(3, 2, 2)), "paper", "dense"):
        tti = Scenario.load(scenario).sample(1)
        assert played_by(choose, tti) == agents.load("ppo")(tti)


@pytest.mark.parametrize(
    ("kind", "env"), [("traffic", "NomaTraffic-v0"), ("stale", "NomaStale-v0")]
)
@pytest.mark.slow
def test_a_timeline_agent_acts_the_same_compiled_in_torch_and_in_onnx(command, tmp_path, kind, env):
    import onnxruntime

    assert command("export", f"ppo-{kind}", "--out", "t.onnx")[0] == 0
    session, agent = onnxruntime.InferenceSession(tmp_path / "t.onnx"), agents.load(f"ppo-{kind}")
    network = network_of(agent)
    for choose in (
        lambda o: session.run(["action"], {key: part[None] for key, part in o.items()})[0][0],
        lambda o: network(batched(o))[0].argmax(),
    ):
        for name in (kind, f"{kind}-dense"):
            timeline = Traffic.load(name).replace(ttis=10).sample(1)
            assert timeline.play(from_policy(choose, env)) == timeline.play(agent)


@pytest.mark.slow
def test_shipped_traffic_agents_beat_the_simple_rules():
    summaries = agents.compare(
        ["hybrid", "ppo-traffic", "urgency", "ilp"], "traffic", ttis=6
    ).summaries
    hybrid, ppo, urgency, ilp, _ = (summary.share.mean for summary in summaries.values())
    assert min(hybrid, ppo) > urgency > ilp + 0.02


@pytest.mark.parametrize("name", ["ppo-traffic", "hybrid"])
def test_no_agent_sees_the_future(name, same_until):
    one, other = (timeline.play(agents.load(name)).allocations for timeline in same_until(9))
    assert one[:9] == other[:9]
    assert one[9:] != other[9:]


def test_a_users_run_folder_keeps_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(run_files.folder_of("dqn", None), "hybrid")
    assert agents.load("hybrid").settings.algo == "dqn"


@pytest.mark.parametrize(
    ("name", "power", "changes"),
    [
        ("ppo-wide", "given", {}),
        ("ppo-wide", "given", {"ftpc_tau": 0.5, "subcarriers": 101}),
        ("ppo", "minimal", {}),
    ],
)
def test_a_cell_in_parts_keeps_the_whole_cells_powers_and_nearly_its_score(name, power, changes):
    cell = Scenario(devices=(250, 230, 240), subcarriers=360, bs_power_dbm=40).replace(**changes)
    whole, split = (agents.load(name, power, split=each) for each in (False, True))
    tti, small = cell.sample(0), Scenario.load("dense").sample(0)
    found = split(tti)
    assert verify(tti, found) == []
    assert baselines.to_actions(tti, found, power)
    assert found != whole(tti)
    assert found.objective > 0.985 * whole(tti).objective
    assert split(small) == whole(small)


def test_split_reaches_traffic_and_the_command_line(command):
    words = (
        "compare ppo-stale --scenario stale --timelines 1 --set devices=480 --set subcarriers=64"
    )
    words += " --set bs_power_dbm=39 --set ttis=18 --json"
    whole, split = (
        json.loads(command(*words.split(), *more)[1])["methods"]["ppo-stale"]["summary"]["share"][
            "mean"
        ]
        for more in ([], ["--split"])
    )
    assert whole != split > whole - 0.04
