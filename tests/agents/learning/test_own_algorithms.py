"""What a researcher's own algorithm gets: our network, our reward, curves, and a start."""

import csv
import json
import random
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from cells import DATA, random_legal
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack

import agents
import baselines
from agents import Settings
from agents.runs import run_files
from nomagym import InputError, Scenario, Traffic, from_policy, verify
from nomagym.basics import seeds

CELL = Scenario(devices=(4, 3, 3), subcarriers=5)
TRAFFIC = Traffic(ttis=9).replace(devices=(5, 4, 4), subcarriers=2)
STALE = TRAFFIC.replace(report_delay=1)
ENVS = {"NomaSlice-v0": CELL, "NomaTraffic-v0": TRAFFIC, "NomaStale-v0": STALE}
SHIPPED = {"NomaSlice-v0": "ppo-wide", "NomaTraffic-v0": "ppo-traffic", "NomaStale-v0": "ppo-stale"}
QUICK = {"envs": 4, "validation_ttis": 2, "test_ttis": 1, "checkpoint_every": 128}


def answer(scheduler, problem):
    return problem.play(scheduler) if hasattr(problem, "play") else scheduler(problem)


def episode(env, choose, seed=0):
    (observation, _), over = env.reset(seed=seed), False
    while not over:
        observation, _, over, _, _ = env.step(choose(observation))
    return getattr(env.unwrapped, "schedule", None) or env.unwrapped.allocation


@pytest.mark.parametrize("name", ENVS)
def test_the_network_is_our_agents_and_predict_plays_as_they_do(name):
    env, agent = gym.make(name, scenario=ENVS[name]), agents.load(SHIPPED[name])
    network = agents.SharedNetwork(env.observation_space, agent.settings.width)
    network.load_state_dict({key: torch.tensor(array) for key, array in agent.weights.items()})
    expected = answer(agent, ENVS[name].sample(0))
    assert episode(env, lambda seen: int(network(seen)[0].argmax())) == expected
    assert episode(env, lambda seen: agent.predict(seen, deterministic=True)[0]) == expected
    assert answer(from_policy(agent), ENVS[name].sample(0)) == expected
    envs = agents.make_vec_env(3, ENVS[name])
    scores, values = network(batch := envs.reset())
    assert (values.shape, (scores > -1e7).tolist()) == ((3,), (batch["action_mask"] > 0).tolist())
    drawn = np.array([agent.predict(batch, deterministic=False)[0] for _ in range(30)])
    assert batch["action_mask"][np.arange(3), drawn].all()
    assert evaluate_policy(agent, envs, 3, warn=False)[0] > 0


def test_what_does_not_fit_the_network_or_an_agent_gets_one_line():
    env = gym.make("NomaSlice-v0")
    for attempt, message in (
        (
            lambda: agents.SharedNetwork(gym.spaces.flatten_space(env.observation_space)),
            "observation_space",
        ),
        (lambda: MaskablePPO(agents.SharedPolicy, "CartPole-v1"), "observation_space"),
        (lambda: agents.load("ppo-stale").predict(env.reset()[0]), "takes those of NomaStale-v0"),
        (lambda: agents.load("ppo").predict(np.zeros(5)), "lacks 'requests'"),
        (lambda: agents.PacketValueReward(agents.make_vec_env(1)), "make_vec_env"),
        (lambda: agents.make_vec_env(1, TRAFFIC, reward="value"), "not env, values"),
        (lambda: agents.make_vec_env(1, TRAFFIC, reward="ppo"), "has no packet values"),
        (
            lambda: agents.make_vec_env(1, TRAFFIC, reward=DATA / "format-3" / "ppo-stale"),
            "stale reports only",
        ),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


class Wider(agents.SharedPolicy):
    def make_network(self):
        return agents.SharedNetwork(self.observation_space, 48)


@pytest.mark.parametrize("name", ENVS)
def test_stock_maskable_ppo_trains_saves_loads_and_is_scored_on_whole_problems(name, tmp_path):
    problem, plain = ENVS[name].sample(0), gym.make(name, scenario=ENVS[name])
    for policy, env in (
        (agents.SharedPolicy, agents.make_vec_env(2, ENVS[name], reward="values")),
        (Wider, agents.PacketValueReward(gym.make(name, scenario=ENVS[name]))),
    ):
        model = MaskablePPO(policy, env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(64)
        model.save(tmp_path / "model")
        expected = episode(plain, lambda seen, m=model: m.predict(seen, deterministic=True)[0])
        for each in (model, MaskablePPO.load(tmp_path / "model")):
            assert answer(from_policy(each), problem) == expected
    assert model.policy.network.encode.in_features == 48


def test_the_policy_obeys_a_narrower_mask_and_one_that_is_not_observed():
    def only_the_last_two(env):
        return env.unwrapped.action_masks() & (np.arange(15) > 12)

    env = ActionMasker(
        gym.make("NomaSlice-v0", scenario=CELL, observe_mask=False), only_the_last_two
    )
    model = MaskablePPO(agents.SharedPolicy, env, n_steps=32, batch_size=32).learn(32)
    assert model.rollout_buffer.actions.min() > 12


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("NomaTraffic-v0", "values"),
        ("NomaStale-v0", "values"),
        ("NomaStale-v0", DATA / "format-3" / "ppo-stale"),
    ],
)
def test_the_wrapper_pays_what_the_batch_does_and_each_tti_is_an_episode(name, values):
    single = agents.PacketValueReward(gym.make(name, scenario=ENVS[name]), values)
    batch, rng = agents.make_vec_env(1, ENVS[name], reward=values), np.random.default_rng(0)
    batch.seed(3), batch.reset()
    (observation, info), paid = single.reset(seed=3), 0
    while not info.get("timeline_over"):
        action, tti = random_legal(observation["action_mask"], rng), info["tti"]
        observation, reward, ended, _, info = single.step(action)
        _, (same,), (done,), _ = batch.step(np.array([action]))
        assert (reward, ended) == (same, done)
        assert ended == (info["tti"] != tti or info["timeline_over"])
        if ended and not info["timeline_over"]:
            assert single.reset()[0]["cell"].tolist() == observation["cell"].tolist()
        paid += reward
    schedule = single.unwrapped.schedule
    assert 0 < paid < sum(allocation.objective for allocation in schedule.allocations)
    check_env(single, skip_render_check=True)


def test_a_memory_that_packet_values_would_clear_is_refused():
    env = VecFrameStack(agents.make_vec_env(1, TRAFFIC, reward="values", observe_mask=False), 2)
    with pytest.raises(InputError, match="cleared at each TTI"):
        from_policy(lambda _: 0, env)


def test_recording_scores_on_validation_and_leaves_training_as_it_was(tmp_path):
    def trained(callback):
        env = agents.make_vec_env(2, STALE, reward="values")
        model = MaskablePPO(agents.SharedPolicy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0)
        return model.learn(96, callback), random.random()

    recorder = agents.Recorder(tmp_path / "mine-seed0", STALE, count=2)
    (model, drawn), (alone, same) = trained(recorder.callback(every=64)), trained(None)
    torch.testing.assert_close(model.policy.state_dict(), alone.policy.state_dict(), rtol=0, atol=0)
    assert drawn == same
    rows = list(
        csv.DictReader(
            (tmp_path / "mine-seed0" / "curve.csv").read_text(encoding="utf-8").splitlines()
        )
    )
    timelines = STALE.held_out(seeds.VALIDATION, 2)
    assert [row["steps"] for row in rows] == ["0", "64", "96"]
    assert float(rows[-1]["mine"]) == np.mean(
        [t.play(from_policy(model)).objective for t in timelines]
    )
    assert float(rows[-1]["bound"]) == pytest.approx(np.mean(list(map(baselines.bound, timelines))))
    assert list(agents.curves(tmp_path / "mine-seed0").methods) == ["mine (pre-trained)"]
    with pytest.raises(InputError, match="already reaches 96"):
        trained(agents.Recorder(tmp_path / "mine-seed0", STALE, count=2).callback(every=64))
    with pytest.raises(InputError, match="another scenario"):
        agents.Recorder(tmp_path / "mine-seed0", TRAFFIC)


def test_curves_group_seeds_and_go_into_every_kind_of_file(command, refused, tmp_path):
    shares = []
    for seed, name in enumerate(("greedy", "as-bep", "random")):
        recorder = agents.Recorder(tmp_path / f"<b>$m$-seed{seed}", "paper", count=3)
        shares.append(
            [recorder.record(s, lambda t, n=name: baselines.solve(t, n)) for s in (0, 10 + seed)]
        )
    folders = sorted(tmp_path.iterdir())
    outs = [word for s in ("pdf", "html", "csv") for word in ("--out", f"f.{s}")]
    rows = json.loads(command("curves", *folders, "--reference", "--json", *outs)[1])["rows"]
    assert [(row["method"], row["seeds"], row["steps"]) for row in rows[:2]] == [
        ("<b>$m$", 3, 0),
        ("<b>$m$", 3, 10),
    ]
    half = 4.3027 * np.std(shares, 0, ddof=1)[0] / 3**0.5
    assert (rows[0]["share"], rows[0]["share"] - rows[0]["share_low"]) == pytest.approx(
        (np.mean(shares), half), 1e-3
    )
    assert rows[0]["share_high"] == 1  # cut off at the optimum
    assert {row["method"] for row in rows[2:]} == {
        "nomagym PPO",
        "nomagym DQN",
        "stock MaskablePPO",
    }
    assert "<b>" not in (tmp_path / "f.html").read_text(encoding="utf-8")
    assert b"/Type3" not in (tmp_path / "f.pdf").read_bytes()
    old = DATA / "format-3" / "hybrid-stale"
    assert "another scenario" in refused("curves", folders[0], old)
    assert "only for energy, paper" in refused("curves", old, "--reference")
    assert "has no curve.csv" in refused("curves", tmp_path)


def test_old_runs_have_curves_and_steps_on_packet_values_count(tmp_path):
    (points,) = agents.curves(DATA / "format-3" / "rollout-on-log").methods.values()
    assert points[0][0] == 13  # a tenth of its 128 steps, rounded up
    assert agents.curves(DATA / "format-4" / "recorded").methods["mine"][-1][0] == 64
    for name, choices in (("a", {"seed": 0}), ("b", {"seed": 1}), ("c", {"reward": "hybrid"})):
        agents.train(
            Settings(scenario=TRAFFIC, steps=128, **QUICK, **choices),
            tmp_path / name,
            progress=False,
        )
    found = agents.curves(sorted(tmp_path.iterdir()))
    assert found.seeds == {"ppo": 2, "ppo, reward hybrid (pre-trained)": 1}
    assert [points[0][0] for points in found.methods.values()] == [13, 0]


@pytest.mark.parametrize(
    ("scenario", "methods"), [("paper", 3), ("traffic", 3), ("stale", 3), ("energy", 2)]
)
def test_the_reference_curves_have_three_seeds_of_each_method(scenario, methods):
    found = agents.curves([], reference=scenario)
    assert list(found.seeds.values()) == [3] * methods
    assert min(points[-1][0] for points in found.methods.values()) >= 300_000
    default_steps = Settings(scenario=scenario).steps
    assert default_steps <= found.methods["nomagym PPO"][-1][0] < 1.15 * default_steps


@pytest.mark.parametrize(
    ("init", "scenario"),
    [
        ("ppo-stale", STALE),
        ("dqn", CELL),
        ("hybrid", TRAFFIC),
        (DATA / "format-1" / "ppo-mlp", Scenario(devices=(2, 2, 2), subcarriers=4)),
    ],
    ids=["ppo", "dqn", "hybrid", "mlp"],
)
def test_fine_tuning_starts_from_the_weights_and_never_ends_below_them(init, scenario, tmp_path):
    settings = Settings(init=init, scenario=scenario, steps=256, learning_rate=0.5, **QUICK)
    agents.train(settings, tmp_path, progress=False)
    notes = run_files.read_notes(tmp_path / run_files.CHECKPOINT)
    first = agents.load("hybrid-priced" if init == "hybrid" else init)
    before = np.mean([answer(first, p).objective for p in scenario.held_out(seeds.VALIDATION, 2)])
    assert notes["curve"][0] == [0, pytest.approx(before)]
    assert (
        run_files.read_notes(tmp_path / run_files.WEIGHTS)["validation_objective"] >= before - 1e-9
    )
    assert (settings.algo, settings.width) == (first.settings.algo, first.settings.width)


def test_fine_tuning_has_its_own_defaults_and_weights_that_do_not_fit_get_one_line(
    refused, tmp_path
):
    settings = Settings(init="ppo-stale", scenario="traffic", changes=["report_delay=1"])
    assert (settings.critic, settings.steps, settings.learning_rate) == ("rollout", 300_000, 0.001)
    for words, message in (
        ("ppo-traffic --scenario stale", "is for NomaTraffic-v0"),
        ("ppo --width 16", "has the width 48"),
        ("ppo --algo dqn", "has the algo ppo"),
        (f"{DATA}/format-1/ppo-mlp", "an mlp for 8 requests"),
        ("nothing", "unknown agent"),
    ):
        assert message in refused("train", "--init", *words.split())
    assert list(tmp_path.iterdir()) == []
    folder = shutil.copytree(DATA / "format-4" / "fine-tuned", tmp_path / "run")
    agents.resume(folder, steps=256, progress=False)  # though the run that it started from is gone
    assert run_files.read_notes(folder / run_files.CHECKPOINT)["steps"] >= 256


@pytest.mark.parametrize(
    ("name", "method"), [("NomaTraffic-v0", "hindsight"), ("NomaStale-v0", "olla")]
)
def test_a_schedule_becomes_the_actions_that_play_it(name, method):
    for seed in range(4):
        timeline = ENVS[name].replace(period=9, deadline=2, ttis=14).sample(seed)  # with idle TTIs
        schedule = baselines.solve(timeline, method)
        actions = iter(baselines.to_actions(timeline, schedule))
        env = gym.make(name, timeline=timeline, on_illegal="raise")
        played = episode(env, lambda _, actions=actions: next(actions))
        assert (played.through, list(actions)) == (schedule.through, [])


def test_priorities_make_a_rule_for_deadlines_in_three_lines():
    def earliest_first(tti):
        priorities = [1 / max(device.ttis_left, 1) for device in tti.devices]
        return baselines.solve(tti, "ilp", priorities=priorities)

    timeline = TRAFFIC.sample(0)
    assert timeline.play(earliest_first) == baselines.solve(timeline, "edf")
    assert (
        verify(timeline, baselines.solve(timeline, "priced", priorities=lambda _: {"B0": 1})) == []
    )
    for priorities, message in (
        ([1], "has 1 numbers"),
        ([-1] * 13, r"priorities\[0\]"),
        ({"x": 1}, "'x'"),
    ):
        with pytest.raises(InputError, match=message):
            baselines.solve(timeline.ttis[0], "priced", priorities=priorities)
