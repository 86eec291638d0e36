import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
from cells import DATA
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env

import agents
import baselines
import nomagym
from agents.acting.device_advantages import judge
from agents.export import network_of
from agents.mixtures import MIXTURES
from nomagym import InputError, Traffic, allocate, verify

SMALL = Traffic.load("energy").replace(devices=(4, 4, 4), subcarriers=2, ttis=8)
SHORT = {"scenario": SMALL, "envs": 8, "validation_ttis": 2, "test_ttis": 1}


def played(env, model, seed):
    (observation, _), over, earned = env.reset(seed=seed), False, 0.0
    while not over:
        observation, reward, over, *_ = env.step(model.predict(observation, deterministic=True)[0])
        earned += reward
    return earned


@pytest.mark.filterwarnings("ignore:Your observation devices has an unconventional shape")
def test_stable_baselines_checker():
    check_env(gym.make("NomaEnergy-v0", scenario=SMALL))


@pytest.mark.parametrize(
    ("algorithm", "policy", "options"),
    [
        (SAC, "MultiInputPolicy", {"learning_starts": 24, "batch_size": 8, "buffer_size": 64}),
        (TD3, "MultiInputPolicy", {"learning_starts": 24, "batch_size": 8, "buffer_size": 64}),
        (PPO, "MultiInputPolicy", {"n_steps": 16, "batch_size": 32, "n_epochs": 1}),
        (PPO, agents.SharedPolicy, {"n_steps": 16, "batch_size": 32, "n_epochs": 1}),
    ],
)
def test_stock_algorithms_train_and_are_scored(algorithm, policy, options, tmp_path):
    model = algorithm(policy, agents.make_vec_env(2, SMALL), seed=0, **options).learn(32)
    model.save(tmp_path / "model.zip")
    earned = played(gym.make("NomaEnergy-v0", scenario=SMALL), model, 3)
    for each in (model, algorithm.load(tmp_path / "model.zip")):
        assert SMALL.sample(3).play(nomagym.from_policy(each)).objective == pytest.approx(earned)


def test_each_entrys_advantage_is_what_it_alone_changes():
    fresh, rng = SMALL.replace(report_delay=0), np.random.default_rng(0)
    env = agents.make_vec_env(6, fresh)
    env.seed(0)
    env.reset()
    for _ in range(3):  # so that packets gather
        env.step(np.full((6, 12, 3), -1.0))
    (actions, mirrored), worths = rng.uniform(-1, 1, (2, 6, 12, 3)), rng.random((6, 12))
    draws = env.episodes.channel_draws(1).draws
    advantages, added = judge(env.episodes.state, actions, mirrored, worths, draws)

    def earned(n, tti, device=0, column=0, value=None):
        action = actions[n].copy()
        action[device, column] = action[device, column] if value is None else value
        allocation = allocate(tti, action)
        worth = worths[n] @ [each.id in allocation.admitted for each in tti.devices]
        return (worth - 0.5 * sum(g.power_w for g in allocation.grants)) / max(tti.weights.values())

    for n, tti in enumerate(env.get_attr("tti")):
        whole, admitted = earned(n, tti), allocate(tti, actions[n]).admitted
        for i, device in enumerate(tti.devices):
            assert added[n, i] == pytest.approx(whole - earned(n, tti, i, 0, -1))
            for column in range(3 if device.id in admitted else 1):
                changed = earned(n, tti, i, column, mirrored[n, i, column])
                assert advantages[n, i, column] == pytest.approx(whole - changed)
    assert np.count_nonzero(advantages) > 10


def test_a_run_learns_resumes_and_starts_another(tmp_path):
    settings = agents.Settings(
        **SHORT | {"envs": 32}, steps=3000, batch_size=32, checkpoint_every=1500, width=16
    )
    assert (settings.critic, settings.power) == ("device", "minimal")
    comparison = agents.train(settings, tmp_path / "run", progress=False)
    assert list(comparison.summaries) == ["ppo", "forecast", "thrifty", "bound"]
    agents.resume(tmp_path / "run", steps=3300, progress=False)
    curve = np.loadtxt(tmp_path / "run" / "curve.csv", delimiter=",", skiprows=1)
    assert curve[-1, 0] >= 3300
    assert curve[:, 1].max() > 1.03 * curve[0, 1]
    tuned = agents.Settings(**SHORT, steps=1, init=tmp_path / "run")
    agents.train(tuned, tmp_path / "tuned", progress=False)
    first = np.loadtxt(tmp_path / "tuned" / "curve.csv", delimiter=",", skiprows=1)[0, 1]
    assert first == pytest.approx(curve[:, 1].max())


@pytest.mark.parametrize("options", [{"policy": "mlp"}, {"critic": "learned"}])
def test_plain_ppo_acts_as_it_was_trained(options, tmp_path, monkeypatch):
    from agents.learning import models

    built, build = [], models.build
    monkeypatch.setattr(models, "build", lambda *given: built.append(build(*given)) or built[0])
    agents.train(agents.Settings(**SHORT, steps=1, **options), tmp_path, progress=False)
    agent = agents.load(tmp_path)
    models.start_from(built[0], agent.weights)
    earned = played(gym.make("NomaEnergy-v0", scenario=SMALL), built[0], 3)
    assert SMALL.sample(3).play(agent).objective == pytest.approx(earned, abs=1e-4)


@pytest.mark.slow
def test_the_shipped_agent_acts_alike_in_numpy_torch_and_onnx(tmp_path):
    agent, env = agents.load("ppo-energy"), gym.make_vec("NomaEnergy-v0", 3)
    env.reset(seed=0)
    seen = env.step(np.zeros((3, 60, 3)))[0]
    with torch.no_grad():
        actions = network_of(agent)(seen)[0].clamp(-1, 1).numpy()
    assert agent.predict(seen)[0] == pytest.approx(actions, abs=1e-4)
    agents.export_onnx("ppo-energy", tmp_path / "agent.onnx")
    assert b".py" not in (tmp_path / "agent.onnx").read_bytes()  # no path of this machine
    (exported,) = onnxruntime.InferenceSession(tmp_path / "agent.onnx").run(None, seen)
    assert exported == pytest.approx(actions, abs=1e-4)


@pytest.mark.parametrize("name", ["energy", "energy-fresh"])
def test_the_shipped_agent_passes_the_rule_that_calls_no_solver(name):
    timeline = Traffic.load(name).sample(0)
    schedule = timeline.play(agents.load("ppo-energy"))
    assert verify(timeline, schedule) == []

    assert schedule.objective > 1.01 * baselines.solve(timeline, "thrifty").objective


def test_the_mixture_has_small_cells_single_slices_and_all_prices():
    mixture = MIXTURES["mixed-energy"]
    traffics = [mixture.traffic_of(seed) for seed in range(300)]
    sizes = np.array([traffic.scenario.devices for traffic in traffics])
    assert sizes.sum(1).min() < 10 < sizes.sum(1).max() <= mixture.max_devices
    assert (sizes.sum(1) + sizes[:, 0]).max() <= mixture.max_requests
    assert ((sizes > 0).sum(1) == 1).any()
    prices = [traffic.energy_price for traffic in traffics]
    assert 0 < min(prices) < 0.001 < 1.8 < max(prices) <= 2


def test_the_wide_mixture_adds_large_cells_that_fit_its_spaces():
    wide, usual = MIXTURES["mixed-energy-wide"], MIXTURES["mixed-energy"]
    changed = [t.scenario for s in range(400) if (t := wide.traffic_of(s)) != usual.traffic_of(s)]
    assert 2 < len(changed) < 25
    assert 400 < max(sum(cell.devices) for cell in changed) <= wide.max_devices
    assert max(cell.max_requests for cell in changed) <= wide.max_requests


def test_a_stored_run_still_acts():
    schedule = SMALL.sample(0).play(agents.load(DATA / "format-4" / "energy-run"))
    assert verify(SMALL.sample(0), schedule) == []
    assert schedule.objective > 0


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--algo", "dqn"], "algo: dqn needs discrete actions"),
        (["--algo", "hybrid"], "algo"),
        (["--power", "given"], "power"),
        (["--init", "ppo-stale"], "ppo-energy"),
        (["--critic", "rollout"], "critic"),
        (["--set", "spread_power=true"], "spread_power"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_folder_is_made(words, named, refused, tmp_path):
    assert named in refused("train", "--scenario", "energy", *words)
    assert list(tmp_path.iterdir()) == []


def test_it_has_no_samples_and_no_split():
    for option in ({"samples": 2}, {"split": True}):
        with pytest.raises(InputError, match=next(iter(option))):
            agents.load("ppo-energy", **option)
