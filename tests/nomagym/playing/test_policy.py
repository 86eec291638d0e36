"""`from_policy` must give what the policy gets in the environment that it was trained on."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
from nomagym import InputError, Scenario, Traffic, from_policy

CELL = Scenario(devices=(4, 3, 3), subcarriers=5)
TRAFFIC = Traffic(scenario=CELL.replace(subcarriers=2), ttis=9)
ENVS = {
    "given": ("NomaSlice-v0", {"scenario": CELL}),
    "minimal": ("NomaSlice-v0", {"scenario": CELL, "power": "minimal", "observe_mask": False}),
    "traffic": ("NomaTraffic-v0", {"scenario": TRAFFIC}),
}


def make(kind):
    return gym.make(ENVS[kind][0], **ENVS[kind][1])


def agrees(scheduler, env, choose):
    """Play three seeds in the environment itself, and the same problems with the scheduler."""
    earned = 0
    for seed in range(3):
        (observation, _), over, base = env.reset(seed=seed), False, env.unwrapped
        while not over:
            observation, _, terminated, truncated, _ = env.step(choose(observation))
            over = terminated or truncated
        played = base.schedule if hasattr(base, "timeline") else base.allocation
        found = base.timeline.play(scheduler) if hasattr(base, "timeline") else scheduler(base.tti)
        assert found == played
        earned += played.objective
    return earned > 0


@pytest.mark.parametrize("kind", ENVS)
def test_a_masked_model_needs_no_more_arguments(kind, tmp_path):
    env = make(kind)
    model = MaskablePPO("MultiInputPolicy", make(kind), seed=0)

    def choose(observation):
        return model.predict(
            observation, deterministic=True, action_masks=env.unwrapped.action_masks()
        )[0]

    model.save(tmp_path / "model")
    loaded = from_policy(MaskablePPO.load(tmp_path / "model"), power=ENVS[kind][1].get("power"))
    for scheduler in (from_policy(model), loaded, pickle.loads(pickle.dumps(from_policy(model)))):
        assert agrees(scheduler, env, choose)


@pytest.mark.parametrize("kind", ENVS)
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_without_masks_behind_wrappers_with_state(kind, algorithm):
    flat = wrappers.NormalizeObservation(wrappers.FlattenObservation(make(kind)))
    env = wrappers.FrameStackObservation(flat, 3)
    options = {"n_steps": 32, "batch_size": 32} if algorithm is PPO else {"buffer_size": 64}
    model = algorithm("MlpPolicy", env, seed=1, **options).learn(32)
    scheduler, flat.update_running_mean = from_policy(model), False
    agrees(scheduler, env, lambda observation: model.predict(observation, deterministic=True)[0])
    model.env = None
    with pytest.raises(InputError, match=r"observation space is \(3, .* with its wrappers"):
        from_policy(model)


@pytest.mark.parametrize("scenario", [CELL, TRAFFIC], ids=["tti", "traffic"])
def test_a_model_behind_vec_normalize_and_a_frame_stack(scenario):
    def wrapped(count):
        return VecFrameStack(
            VecNormalize(agents.make_vec_env(count, scenario, observe_mask=False)), 2
        )

    model = MaskablePPO("MultiInputPolicy", wrapped(4), n_steps=16, seed=0).learn(64)
    env = wrapped(1)
    env.venv.obs_rms, env.venv.training = model.get_vec_normalize_env().obs_rms, False
    env.seed(5)
    observation, done = env.reset(), False
    while not done:
        masks = np.array(env.env_method("action_masks"))
        observation, _, (done,), (info,) = env.step(
            model.predict(observation, deterministic=True, action_masks=masks)[0]
        )
    problem, scheduler = scenario.sample(5), from_policy(model)
    answer = problem.play(scheduler) if scenario is TRAFFIC else scheduler(problem)
    assert answer.objective == pytest.approx(info["episode"]["r"])
    assert answer.objective > 0


def test_a_function_plays_any_cell_and_joins_a_comparison():
    def last_legal(observation):
        return np.append(-1, observation["action_mask"][:-1].nonzero()[0])[-1] % len(
            observation["action_mask"]
        )

    assert agrees(from_policy(last_legal), make("given"), last_legal)
    widths = set()
    spy = from_policy(
        lambda o: widths.add(o["requests"].shape[1]) or last_legal(o), "NomaTraffic-v0"
    )
    assert agrees(spy, make("traffic"), last_legal)
    assert widths == {38}
    comparison = agents.compare(
        [from_policy(last_legal, power="minimal")], "tight", ttis=6, workers=2
    )
    assert comparison.optimum == "optimal"
    assert 0.2 < comparison.summaries["last_legal"].share.mean < 1


def test_the_wrong_spaces_get_a_clear_error():
    model, tti = MaskablePPO("MultiInputPolicy", make("given")), Scenario().sample(0)
    for attempt, message in (
        (lambda: from_policy(PPO("MlpPolicy", "CartPole-v1")), "env must be NomaSlice-v0 or"),
        (lambda: from_policy(model, "NomaTraffic-v0"), "its observation space is"),
        (lambda: from_policy(model, gym.make("NomaSlice-v0")), "its observation space is"),
        (lambda: from_policy(model)(tti), "hold 14 requests, and tti has 80"),
        (lambda: from_policy(lambda _: 0.5)(tti), "an action from 0 to 80, not 0.5"),
        (lambda: from_policy(len, "NomaTraffic-v0", power="minimal"), "given power only"),
        (lambda: from_policy("ppo"), "a model or a function"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
