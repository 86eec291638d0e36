import csv
import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from cells import DATA
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents import Settings
from agents.acting.values import PacketValues, can_wait, inputs_of
from agents.learning import value_iteration
from agents.runs import run_files
from nomagym import InputError, Traffic, verify
from nomagym.compiled import TTIBatch
from nomagym.kinds import DEADLINES

SMALL = Traffic().replace(devices=(5, 5, 5), subcarriers=2, ttis=16)
QUICK = {"envs": 8, "validation_ttis": 2, "test_ttis": 3, "checkpoint_every": 256, "batch_size": 64}
HYBRID = run_files.read_arrays(run_files.folder_of("hybrid", None) / run_files.WEIGHTS)[0]


def shares(comparison):
    return {name: summary.share.mean for name, summary in comparison.summaries.items()}


@pytest.mark.parametrize(
    "choices",
    [
        pytest.param({}, marks=pytest.mark.draws),
        {"algo": "dqn"},
        {"algo": "hybrid"},
        {"policy": "mlp", "reward": "env", "discount": 0.9},
        {"critic": "priced", "reward": "hybrid"},
    ],
    ids=str,
)
def test_a_traffic_run_ends_with_its_table_and_resumes(choices, tmp_path):
    settings = Settings(scenario=SMALL, steps=512, **QUICK, **choices)
    table = agents.train(settings, tmp_path, progress=False)
    assert {settings.algo, "ilp", "urgency", "edf", "as-bep", "bound"} <= set(table.outcomes)
    assert not any(map(table.failures, table.outcomes))
    assert ("calls a solver" in str(table)) == (settings.algo == "hybrid")
    values = [path.read_bytes() for path in tmp_path.glob(run_files.VALUES)]
    assert len(values) == (settings.algo != "hybrid" and settings.reward != "env")
    agents.resume(tmp_path, steps=1024, progress=False)
    assert [path.read_bytes() for path in tmp_path.glob(run_files.VALUES)] == values
    curve = list(csv.DictReader((tmp_path / "curve.csv").read_text(encoding="utf-8").splitlines()))
    assert int(curve[-1]["steps"]) >= 1024 > int(curve[1]["steps"])
    assert (
        json.loads((tmp_path / run_files.SETTINGS).read_text(encoding="utf-8"))["environment"]
        == "NomaTraffic-v0"
    )
    timeline = SMALL.sample(0)
    assert verify(timeline, timeline.play(agents.load(tmp_path))) == []


@pytest.mark.slow
def test_packet_values_learn_to_beat_exact_solving(tmp_path):
    settings = Settings(
        algo="hybrid", scenario=SMALL, steps=8000, envs=32, validation_ttis=3, test_ttis=12
    )
    found = shares(agents.train(settings, tmp_path, progress=False))
    assert found["hybrid"] > found["ilp"] + 0.02


def test_ppo_learns_quickly_with_priced_as_its_critic(tmp_path):
    settings = Settings(
        scenario="tight",
        critic="priced",
        steps=30_000,
        envs=32,
        batch_size=128,
        learning_rate=0.004,
        validation_ttis=20,
        test_ttis=30,
    )
    found = shares(agents.train(settings, tmp_path, progress=False))
    assert found["priced"] >= found["ppo"] > 0.95 > found["greedy"]


def test_packet_values_are_the_torch_networks():
    handed = []
    SMALL.sample(0).play(lambda tti: handed.append(tti) or agents.load("ppo")(tti))
    batch, network = (
        TTIBatch.of(handed[6], "given", kind=DEADLINES),
        value_iteration._Network(96),
    )
    network.load_state_dict({name: torch.tensor(array) for name, array in HYBRID.items()})
    waiting, weights = can_wait(batch), batch.requests["weight"]
    later = network(torch.from_numpy(inputs_of(batch, waiting))).sigmoid().detach().numpy()
    values = PacketValues(HYBRID, sharpness=1)(batch)
    assert len(later) > 3
    assert values[waiting] == pytest.approx(weights[waiting] * (1 - later), abs=1e-3)
    assert (values[~waiting] == weights[~waiting]).all()


def test_the_training_reward_is_the_packets_value_and_ends_with_the_tti():
    values = PacketValues(HYBRID)
    env, single = (
        agents.make_vec_env(1, SMALL, reward=values),
        gym.make("NomaTraffic-v0", scenario=SMALL),
    )
    env.seed(2)
    env.reset()
    info, over = single.reset(seed=2)[1], False
    while not over:
        action, before = info["action_mask"].argmax(), info["tti"]
        worth = values(TTIBatch.of(single.unwrapped.tti, "given", kind=DEADLINES))[0, action]
        _, weight, _, over, info = single.step(action)
        _, (reward,), (done,), _ = env.step(np.array([action]))
        assert reward == pytest.approx(worth * (weight > 0), abs=1e-5)
        assert done == (over or info["tti"] != before)


@pytest.mark.filterwarnings("ignore:Your observation requests has an unconventional shape")
def test_stable_baselines_takes_the_traffic_environment_as_it_is():
    check_env(gym.make("NomaTraffic-v0", scenario=SMALL).unwrapped)
    batch = VecNormalize(agents.make_vec_env(4, SMALL, observe_mask=False))
    assert batch.venv.metadata["render_fps"] == 4
    for env in (gym.make("NomaTraffic-v0", scenario=SMALL, on_illegal="raise"), batch):
        model = MaskablePPO("MultiInputPolicy", env, n_steps=128, n_epochs=1).learn(128)
        assert model.ep_info_buffer[0]["r"] > 0


def test_no_minibatch_is_left_with_one_step(tmp_path):
    settings = Settings(steps=512, **QUICK | {"batch_size": 255})
    agents.train(settings, tmp_path, progress=False)
    assert all(
        np.isfinite(a).all()
        for a in run_files.read_arrays(tmp_path / run_files.CHECKPOINT)[0].values()
    )


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"algo": "hybrid"}, "algo: hybrid is for traffic"),
        ({"reward": "env"}, "reward is for traffic"),
        ({"scenario": "traffic", "power": "minimal"}, "given power only"),
        ({"scenario": "traffic", "reward": "ppo"}, "reward: ppo is not a hybrid"),
        ({"scenario": "traffic", "reward": "env", "critic": "priced"}, "needs packet values"),
        ({"scenario": SMALL.sample(0)}, "not a single timeline"),
        ({"policy": "mlp", "critic": "priced"}, "critic: priced is for algo ppo or dqn, policy"),
        (
            {"scenario": "traffic", "algo": "dqn", "critic": "priced"},
            "dqn takes learned, not priced",
        ),
        ({"scenario": "traffic", "critic": "rollout"}, "priced, not rollout"),
        ({"scenario": "stale", "critic": "priced"}, "rollout, not priced"),
        ({"scenario": "mixed", "changes": ["subcarriers=3"]}, "subcarriers cannot be set"),
    ],
)
def test_settings_that_do_not_fit_are_refused_before_a_folder_is_made(choices, message, tmp_path):
    with pytest.raises(InputError, match=message):
        agents.train(Settings(**choices), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_stopped_while_it_learns_packet_values_goes_on_from_there(tmp_path, monkeypatch):
    fit, seen = value_iteration.ValueIteration._fit, []

    def stopping(model, rng):
        seen.append(model.num_timesteps)
        if len(seen) == 4:
            raise KeyboardInterrupt
        fit(model, rng)

    monkeypatch.setattr(value_iteration.ValueIteration, "_fit", stopping)
    with pytest.raises(KeyboardInterrupt):
        agents.train(Settings(scenario=SMALL, steps=1536, **QUICK), tmp_path, progress=False)
    agents.resume(tmp_path, progress=False)
    assert seen == [0, 32, 64, 96, 96, 128]
    assert not (tmp_path / run_files.VALUES_CHECKPOINT).exists()


def test_stable_baselines_does_not_bootstrap_from_the_end_of_a_timeline():
    for env in (
        agents.make_vec_env(1, SMALL),
        make_vec_env("NomaTraffic-v0", env_kwargs={"scenario": SMALL}),
    ):
        env.reset()
        while not (result := env.step(np.array([SMALL.max_requests])))[2][0]:
            pass
        assert result[3][0]["TimeLimit.truncated"] is False


STALE = SMALL.replace(report_delay=1)


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"critic": "rollout", "reward": "hybrid"},
        {"algo": "dqn"},
        {"algo": "hybrid"},
        {"reward": "env"},
    ],
    ids=str,
)
def test_a_stale_run_ends_with_its_table_and_resumes(choices, tmp_path):
    settings = Settings(scenario=STALE.replace(ttis=8), steps=512, **QUICK, **choices)
    agents.train(settings, tmp_path, progress=False)
    table = agents.resume(tmp_path, steps=1024, progress=False)
    assert {settings.algo, "olla", "forecast", "bound"} <= set(table.outcomes)
    assert not any(map(table.failures, table.outcomes))
    record = json.loads((tmp_path / run_files.SETTINGS).read_text(encoding="utf-8"))
    assert record["environment"] == "NomaStale-v0"


@pytest.mark.slow
def test_ppo_learns_margins_with_its_own_rollouts_as_the_critic(tmp_path):
    quick = {
        "validation_ttis": 2,
        "test_ttis": 4,
        "envs": 64,
        "learning_rate": 0.005,
        "entropy": 0.1,
    }
    settings = Settings(
        scenario=Traffic.load("stale").replace(ttis=12),
        steps=40_000,
        critic="rollout",
        reward="hybrid",
        **quick,
    )
    found = shares(agents.train(settings, tmp_path, progress=False))
    assert found["ppo"] > found["priced"] + 0.03


def test_a_run_records_its_changes_and_resumes_with_them(command, refused, tmp_path):
    shutil.copy(DATA / "format-2" / "hall.csv", tmp_path)
    shutil.copy(DATA / "format-2" / "hall.toml", tmp_path)
    words = "--steps 64 --envs 2 --test-ttis 1 --validation-ttis 1 --reward hybrid --out run"
    changes = "--set subcarriers=1 --set report_delay=1"
    status, out, _ = command("train", "--scenario", "hall.toml", *f"{words} {changes}".split())
    assert (status, "hall.toml with subcarriers=1 report_delay=1" in out) == (0, True)
    record = json.loads((tmp_path / "run" / run_files.SETTINGS).read_text(encoding="utf-8"))
    assert changes in record["command"]
    assert "olla" in command("train", "--resume", "run", "--steps", 128)[1]
    assert "--set cannot change" in refused("train", "--resume", "run", "--set", "subcarriers=2")
