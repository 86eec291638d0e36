"""What users rely on between releases. Never regenerate these fixtures: add new ones."""

import json
import pickle
import re
import shutil

import gymnasium as gym
import pytest
from cells import DATA, figures_of, random_episode

import agents
import baselines
from agents import Settings
from agents.mixtures import MIXTURES
from agents.runs import run_files
from baselines.reproduction.measuring import read_point
from nomagym import (
    TTI,
    Allocation,
    InputError,
    Problem,
    Scenario,
    Schedule,
    Timeline,
    Trace,
    Traffic,
    verify,
)
from nomagym.basics import files

STORED = DATA / "format-1"
EPISODES = json.loads((DATA / "episodes-v0.json").read_text(encoding="utf-8"))


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def figures(table):
    """The numbers of a comparison's tables, without the intervals, which have been corrected."""
    return re.findall(r"\d+\.?\d*", re.sub(r"\[.*?\]", "", table.rpartition("\n")[0]))


@pytest.mark.parametrize("name", EPISODES)
def test_seeded_episodes_of_v0_are_pinned(name):
    scenario, power = name.split()
    env, pinned = gym.make("NomaSlice-v0", scenario=scenario, power=power), EPISODES[name]
    actions, observations, rewards, _ = zip(*random_episode(env, 11), strict=True)
    assert list(actions[1:]) == pinned["actions"]
    assert sum(rewards) == pytest.approx(pinned["return"])
    assert observations[9]["cell"] == pytest.approx(pinned["cell"], abs=1e-4)
    assert observations[9]["requests"].sum(0) == pytest.approx(pinned["column_sums"], abs=1e-3)
    assert env.reset()[0]["requests"].sum() == pytest.approx(pinned["next_sum"], abs=1e-2)


@pytest.mark.parametrize(
    ("name", "requests", "subcarriers", "power_w"),
    [("mixed", 30_135, 6_843, 154.769), ("mixed-wide", 32_560, 7_379, 205.486)],
)
def test_the_mixtures_that_run_folders_name_are_pinned(name, requests, subcarriers, power_w):
    cells = [MIXTURES[name].sample(seed) for seed in range(300)]
    assert max(len(tti.requests) for tti in cells) <= MIXTURES[name].max_requests
    assert sum(len(tti.requests) for tti in cells) == requests
    assert sum(tti.subcarriers for tti in cells) == subcarriers
    assert sum(tti.bs_power_w for tti in cells) == pytest.approx(power_w, abs=1e-3)


def test_ttis_allocations_scenarios_and_points_open_whole():
    tti = TTI.from_dict(stored("tti.json"))
    allocation = Allocation.from_dict(stored("allocation.json"))
    assert (tti.to_dict(), allocation.to_dict()) == (stored("tti.json"), stored("allocation.json"))
    assert verify(tti, allocation) == []
    for name in ("scenario.json", "scenario.toml"):
        assert Scenario.load(STORED / name) == Scenario(devices=(2, 2, 2), subcarriers=4)
    point = {name: values.tolist() for name, values in read_point(STORED / "point.json").items()}
    assert point == stored("point.json")["values"]


@pytest.mark.parametrize("run", ["ppo-shared", "dqn-shared", "ppo-mlp"])
def test_stored_weights_decide_as_they_did(run):
    allocation = agents.load(STORED / run)(TTI.from_dict(stored("tti.json")))
    expected = Allocation.from_dict(stored("decisions.json")[run])
    assert [grant[:3] for grant in allocation.grants] == [grant[:3] for grant in expected.grants]


@pytest.mark.parametrize("run", ["ppo-shared", "dqn-shared"])
def test_stored_checkpoints_resume(run, tmp_path):
    folder = shutil.copytree(STORED / run, tmp_path / run)
    agents.resume(folder, steps=256, progress=False)
    assert [
        steps for steps, _ in run_files.read_arrays(folder / run_files.CHECKPOINT)[1]["curve"]
    ] == [
        0,
        128,
        256,
    ]


def test_the_formats_that_came_with_traffic_open_whole():
    def read(name):
        return json.loads((DATA / "format-2" / name).read_text(encoding="utf-8"))

    for kind, name in (
        (TTI, "tti"),
        (Timeline, "timeline"),
        (Schedule, "schedule"),
        (Traffic, "traffic"),
        (Trace, "trace"),
    ):
        assert kind.from_dict(read(f"{name}.json")).to_dict() == read(f"{name}.json")
    timeline = Timeline.from_dict(read("timeline.json"))
    assert verify(timeline, Schedule.from_dict(read("schedule.json"))) == []
    assert Traffic.load(DATA / "format-2" / "traffic.toml").to_dict() == read("traffic.json")
    for run, admitted in read("decisions.json").items():
        schedule = timeline.play(agents.load(DATA / "format-2" / run))
        assert [list(allocation.admitted) for allocation in schedule.allocations] == admitted


@pytest.mark.parametrize("run", ["ppo-traffic", "hybrid"])
def test_stored_traffic_runs_resume(run, tmp_path):
    folder = shutil.copytree(DATA / "format-2" / run, tmp_path / run)
    agents.resume(folder, steps=256, progress=False)
    assert [s for s, _ in run_files.read_arrays(folder / run_files.CHECKPOINT)[1]["curve"]] == [
        0,
        128,
        256,
    ]


def test_a_run_from_a_later_release_asks_for_an_upgrade(tmp_path):
    files.write_json(
        tmp_path / run_files.SETTINGS, {**stored("ppo-shared/settings.json"), "format": 99}
    )
    with pytest.raises(InputError, match="upgrade"):
        agents.load(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.json"
    files.write(path, "old")

    def fail_halfway():
        with files.replacing(path) as scratch:
            scratch.write_text("ne")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert [(p.name, p.read_text(encoding="utf-8")) for p in tmp_path.iterdir()] == [
        ("kept.json", "old")
    ]


@pytest.mark.parametrize("protocol", [0, 5])
def test_pickles_of_the_public_classes_load_and_work(protocol):
    old = pickle.loads((STORED / f"classes-protocol-{protocol}.pickle").read_bytes())
    tti, scenario = TTI.from_dict(stored("tti.json")), Scenario(devices=(2, 2, 2), subcarriers=4)
    assert (old["tti"], old["device"], old["scenario"]) == (tti, tti.devices[0], scenario)
    assert old["tti"].to_dict() == stored("tti.json")
    assert baselines.solve(old["tti"], "ilp") == old["allocation"]
    assert agents.load("ppo")(old["tti"]) == agents.load("ppo")(tti)
    assert old["trace"].ttis == tuple(scenario.sample(seed) for seed in range(3))
    assert gym.make("NomaSlice-v0", scenario=old["trace"]).reset()[0]["action_mask"].sum() > 1
    assert figures(str(old["comparison"])) == figures(old["table"])
    assert old["comparison"].to_dict()["methods"]["ilp"]["outcomes"][0][0]["proven"]
    as_then = Settings(algo="dqn", scenario=scenario, seed=3, **FORMER | FORMER_OF_DQN)
    assert (old["settings"], old["settings"].to_dict()) == (as_then, as_then.to_dict())
    first = [old["problem"].requests[:1]]
    assert old["problem"].allocation(columns=first) == Problem(tti).allocation(first)
    assert old["problem"].cost_w(column=first[0]) == 0
    assert [type(error) for error in old["errors"]] == [InputError, baselines.NotApplicableError]


def test_a_stored_environment_spec_makes_both_environments():
    spec = gym.envs.registration.EnvSpec.from_json(
        (STORED / "env-spec.json").read_text(encoding="utf-8")
    )
    single, batch = gym.make(spec), gym.make_vec(spec, 2)
    single.reset(seed=0), batch.reset(seed=0)
    assert single.unwrapped.tti == batch.ttis[0] == Scenario.load("tight").sample(0)


# The defaults when these were stored. Stored settings keep them.
FORMER = {"optimizer": "adam", "steps": 1_200_000, "envs": 128, "width": 32, "gae_lambda": 0.7}
FORMER |= {"learning_rate": 0.002, "batch_size": 256, "checkpoint_every": 65_536}
FORMER_OF_DQN = {"learning_rate": 0.001, "batch_size": 128, "temperature": 0.02}
SMALL = Traffic(period=3, deadline=2, ttis=4).replace(
    devices=(1, 1, 1), subcarriers=2, radius_m=300
)


@pytest.mark.parametrize("protocol", [0, 5])
def test_pickles_of_traffic_load_and_work(protocol):
    old = pickle.loads((DATA / "format-2" / f"classes-protocol-{protocol}.pickle").read_bytes())
    timeline, measured = SMALL.sample(0), Traffic.load(DATA / "format-2" / "hall.toml")
    assert (old["traffic"], old["timeline"], old["packet"]) == (
        SMALL,
        timeline,
        timeline.packets[0],
    )
    assert old["traffic"].sample(0).to_dict() == old["timeline"].to_dict()
    assert baselines.solve(old["timeline"], "hindsight") == old["schedule"]
    assert verify(old["timeline"], Schedule.from_dict(old["schedule"].to_dict())) == []
    for traffic in (measured, old.get("measured", measured)):
        assert traffic.sample(2**40 + 1) == old["measured_timeline"]
    assert figures(str(old["comparison"])) == figures(old["table"])
    assert json.dumps(old["comparison"].to_dict(), allow_nan=False)
    assert old["settings"] == Settings(algo="dqn", scenario=SMALL, reward="env", discount=0.9)


def test_stored_specs_of_traffic_make_both_environments():
    expected = {
        "named": Traffic.load("traffic-reliable").sample(5),
        "traffic": SMALL.sample(5),
        "measured": Traffic.load(DATA / "format-2" / "hall.toml").sample(5),
        "timeline": SMALL.sample(0),
    }
    play_stored_specs(DATA / "format-2", expected)


def play_stored_specs(folder, expected):
    for name, stored_spec in json.loads(
        (folder / "env-specs.json").read_text(encoding="utf-8")
    ).items():
        spec = gym.envs.registration.EnvSpec.from_json(json.dumps(stored_spec))
        single, batch = gym.make(spec), gym.make_vec(spec, 2)
        single.reset(seed=5), batch.reset(seed=5)
        assert single.unwrapped.timeline == batch.timelines[0] == expected.pop(name)
    assert not expected


def test_a_stored_run_on_a_trace_decides_as_it_did_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "dqn-measured", tmp_path / "run")
    measured = Traffic.load(DATA / "format-2" / "hall.toml")
    admitted = [a.admitted for a in measured.sample(0).play(agents.load(folder)).allocations]
    assert admitted == [("probe",), ("arm",), ("probe", "lamp"), ()]
    agents.resume(folder, steps=256, scenario=measured, progress=False)
    assert run_files.read_arrays(folder / run_files.CHECKPOINT)[1]["steps"] == 256


def test_the_formats_that_came_with_stale_reports_and_streams_open_whole():
    def read(name):
        return json.loads((DATA / "format-3" / f"{name}.json").read_text(encoding="utf-8"))

    for kind in (TTI, Timeline, Schedule, Traffic, Trace):
        data = read(kind.__name__.lower())
        assert (kind.from_dict(data).to_dict(), data["format"]) == (data, 3 if kind is TTI else 2)
    timeline = Timeline.from_dict(read("timeline"))
    assert verify(timeline, Schedule.from_dict(read("schedule"))) == []
    schedule = timeline.play(agents.load(DATA / "format-3" / "ppo-stale"))
    assert [list(allocation.admitted) for allocation in schedule.allocations] == read("decisions")


@pytest.mark.parametrize("run", ["ppo-stale", "stopped-in-values"])
def test_stored_stale_runs_resume(run, tmp_path):
    folder = shutil.copytree(DATA / "format-3" / run, tmp_path / run)
    assert "report_delay=1" in agents.resume(folder, steps=384, progress=False).title
    assert run_files.read_arrays(folder / run_files.CHECKPOINT)[1]["steps"] == 384


STALE = SMALL.replace(report_delay=1)


@pytest.mark.parametrize("protocol", [0, 5])
def test_pickles_of_stale_reports_logs_and_sweeps_load_and_work(protocol):
    old = pickle.loads((DATA / "format-3" / f"classes-protocol-{protocol}.pickle").read_bytes())
    timeline = STALE.sample(0)
    assert (old["traffic"], old["timeline"]) == (STALE, timeline)
    assert baselines.solve(old["timeline"], "olla") == old["schedule"]
    assert old["problem"].requests == Problem(timeline.ttis[0]).requests
    for log in (old["log"], Traffic.load(DATA / "format-3" / "log.toml")):
        assert log.sample(2**40 + 1) == old["log_timeline"]
    assert old["survey"].replace(antennas=4).sample(3).packets == old["survey_packets"]
    assert figures_of(old["comparison"]) == figures_of(old["table"])
    rows = old["sweep"].to_dict()["rows"]
    for row, stored_row in zip(rows, old["sweep_rows"], strict=True):
        assert {column: row[column] for column in stored_row} == pytest.approx(stored_row)
        assert list(row)[: len(stored_row)] == list(stored_row)
    assert old["settings"] == Settings(
        scenario=STALE, critic="rollout", changes=["correlation=0.9"], **FORMER
    )
    assert gym.make(old["spec"]).reset(seed=0)[1]["tti"] == 0
    assert old["loose_bound"] >= old["bound"] == baselines.bound(timeline)


def test_stored_specs_of_stale_reports_make_both_environments():
    expected = {
        "named": Traffic.load("stale-slow").sample(5),
        "traffic": STALE.sample(5),
        "log": Traffic.load(DATA / "format-3" / "log.toml").sample(5),
        "timeline": STALE.sample(0),
    }
    play_stored_specs(DATA / "format-3", expected)


@pytest.mark.parametrize(
    ("run", "scenario"),
    [("rollout-on-log", DATA / "format-3" / "log.toml"), ("hybrid-stale", None)],
)
def test_stored_runs_on_a_log_and_of_a_stale_hybrid_decide_as_they_did(run, scenario, tmp_path):
    folder = shutil.copytree(DATA / "format-3" / run, tmp_path / run)
    admitted = [list(a.admitted) for a in STALE.sample(0).play(agents.load(folder)).allocations]
    assert (
        admitted
        == json.loads((DATA / "format-3" / "more-decisions.json").read_text(encoding="utf-8"))[run]
    )
    agents.resume(folder, steps=256, scenario=scenario, progress=False)
    assert run_files.read_arrays(folder / run_files.CHECKPOINT)[1]["steps"] >= 256
