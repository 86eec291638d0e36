"""`from_policy` must give what the policy gets in the environment that it was trained on."""

import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
from nomagym import InputError, Scenario, Traffic, from_policy, parallel_env
from nomagym.policies import private_names

CELL = Scenario(devices=(4, 3, 3), subcarriers=5)
TRAFFIC = Traffic(scenario=CELL.replace(subcarriers=2), ttis=9)
ENVS = {
    "given": ("NomaSlice-v0", {"scenario": CELL}),
    "minimal": ("NomaSlice-v0", {"scenario": CELL, "power": "minimal", "observe_mask": False}),
    "traffic": ("NomaTraffic-v0", {"scenario": TRAFFIC}),
    "stale": ("NomaStale-v0", {"scenario": TRAFFIC.replace(report_delay=1)}),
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
        (lambda: from_policy(PPO("MlpPolicy", "CartPole-v1")), "env must be one of nomagym"),
        (lambda: from_policy(model, "NomaTraffic-v0"), "its observation space is"),
        (lambda: from_policy(model, gym.make("NomaSlice-v0")), "its observation space is"),
        (lambda: from_policy(model)(tti), "hold 14 requests, and tti has 80"),
        (lambda: from_policy(lambda _: 0.5)(tti), "an action from 0 to 80, not 0.5"),
        (lambda: from_policy(len, "NomaTraffic-v0", power="minimal"), "given power only"),
        (lambda: from_policy("ppo"), "a model or a function"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


def first_legal(observation, info):
    return info["action_mask"].argmax()


def uplinks_only(env):
    mask = env.unwrapped.action_masks()
    mask[:-1] &= [link == "uplink" for _, link in env.unwrapped.tti.requests]
    return mask


class ReadsTheProblem(gym.Wrapper):
    """Its reward comes from the environment's attributes, and the policy sees that reward."""

    def step(self, action):
        before = len(self.unwrapped.tti.devices) + len(self.unwrapped.allocation.admitted)
        observation, reward, *rest = self.env.step(action)
        packets = len(getattr(getattr(self.unwrapped, "timeline", None), "packets", ()))
        observation["cell"][0] = (before + packets + 7 * reward) % 3 / 3
        return observation, reward, *rest


class TakesTwoSteps(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(result[4]["action_mask"].argmax())


class EndsEarly(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or reward > 0, *rest


WRAPPERS = {
    "mask": lambda env: ActionMasker(env, uplinks_only),
    "problem": ReadsTheProblem,
    "two steps": TakesTwoSteps,
    "actions": lambda env: wrappers.TransformAction(env, lambda a: a - 4 * (7 <= a < 11), None),
    "closure": lambda env: wrappers.TransformObservation(
        env, lambda o: o | {"cell": o["cell"] * (env.unwrapped.action_masks().sum() % 2)}, None
    ),
    "limit": lambda env: wrappers.TimeLimit(wrappers.RecordEpisodeStatistics(env), 500),
}


@pytest.mark.parametrize("kind", ["given", "traffic", "stale"])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_models_and_functions_earn_what_they_do_behind_any_wrapper(kind, wrapper):
    env = WRAPPERS[wrapper](make(kind))
    model = MaskablePPO("MultiInputPolicy", env, seed=0)

    def predict(observation):
        masks = env.get_wrapper_attr("action_masks")()
        return model.predict(observation, deterministic=True, action_masks=masks)[0]

    def function(observation):
        legal = env.unwrapped.action_masks().nonzero()[0]
        return legal[int(10 * abs(observation["cell"][0])) % max(len(legal) - 1, 1)]

    for choose, scheduler in (
        (predict, from_policy(model)),
        (function, from_policy(function, env)),
    ):
        assert agrees(scheduler, env, choose)
    assert agrees(pickle.loads(pickle.dumps(from_policy(model))), env, predict)


def test_an_episode_that_a_wrapper_ends_counts_as_far_as_it_went():
    env = EndsEarly(make("given"))
    assert len(from_policy(first_legal, env)(CELL.sample(0)).admitted) == 1
    with pytest.raises(InputError, match="TimeLimit cut the episode short after 2 steps"):
        from_policy(first_legal, wrappers.TimeLimit(make("given"), 2))(CELL.sample(0))


def test_a_recurrent_model_keeps_its_state_for_a_whole_timeline():
    env, memory = make("traffic"), {}
    model = RecurrentPPO("MultiInputLstmPolicy", env, n_steps=8, batch_size=8, seed=2)

    def choose(observation):
        if memory.get("timeline") is not env.unwrapped.timeline:
            memory.update(timeline=env.unwrapped.timeline, state=None)
        action, memory["state"] = model.predict(observation, memory["state"], deterministic=True)
        return action

    agrees(scheduler := from_policy(model), env, choose)
    with pytest.raises(InputError, match="needs whole timelines"):
        TRAFFIC.sample(0).play(lambda tti: scheduler(tti))


def test_the_users_environment_is_left_as_it_was():
    env, twin = (wrappers.FrameStackObservation(make("traffic"), 2) for _ in range(2))
    env.reset(seed=4), twin.reset(seed=4)
    assert TRAFFIC.sample(0).play(from_policy(first_legal, env)).objective > 0
    assert data_equivalence(env.step(0), twin.step(0), exact=True)
    assert env.reset()[0]["cell"].tolist() == twin.reset()[0]["cell"].tolist()


def test_a_function_that_reads_another_environment_is_refused_and_one_may_simulate():
    other, tti = make("given"), CELL.sample(0)
    other.reset(seed=1)
    with pytest.raises(InputError, match=r"not being played.*`info`"):
        from_policy(lambda _: other.unwrapped.action_masks().argmax())(tti)

    def simulating(observation, info):
        other.reset(seed=1)
        assert other.unwrapped.action_masks().any()
        return first_legal(observation, info)

    assert from_policy(simulating)(tti) == from_policy(first_legal)(tti)


def test_a_traffic_policy_without_memory_also_plays_tti_by_tti():
    scheduler, timeline = from_policy(first_legal, "NomaTraffic-v0"), TRAFFIC.sample(1)
    assert timeline.play(lambda tti: scheduler(tti)) == timeline.play(scheduler)


def test_tables_count_illegal_actions():
    methods = {"stubborn": from_policy(lambda _: 0), "legal": from_policy(first_legal)}
    comparison = agents.compare(methods, CELL, ttis=3)
    counts = [summary.illegal for summary in comparison.summaries.values()]
    assert counts[0] >= CELL.subcarriers - 1
    assert counts[1:] == [0, None]
    assert "illegal actions" in str(comparison)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_loaded_model_needs_its_normalising_statistics(algorithm, tmp_path):
    def bare():
        return DummyVecEnv([lambda: make("minimal")])

    options = {"n_steps": 32, "batch_size": 32} if algorithm is PPO else {"buffer_size": 64}
    loaded, tti = {}, CELL.sample(0)
    for norm_obs in (False, True):
        env = VecNormalize(bare(), norm_obs=norm_obs)
        model = algorithm("MultiInputPolicy", env, seed=0, **options).learn(32)
        model.save(tmp_path / "model"), env.save(tmp_path / "statistics")
        loaded[norm_obs] = algorithm.load(tmp_path / "model")
    assert from_policy(loaded[False]).power == "minimal"
    for wrong in (None, make("minimal"), VecNormalize(bare())):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            from_policy(loaded[True], wrong)
    right = from_policy(loaded[True], VecNormalize.load(tmp_path / "statistics", bare()))
    assert pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(right))))(tti) == from_policy(model)(
        tti
    )


@pytest.mark.slow
def test_a_sampling_model_gets_one_score_for_a_seed_with_any_workers():
    env = VecNormalize(agents.make_vec_env(2, CELL, observe_mask=False))
    model = MaskablePPO("MultiInputPolicy", env, n_steps=16, seed=0).learn(32)
    explorer = DQN("MultiInputPolicy", make("given"), buffer_size=8)
    explorer.exploration_rate = 1.0
    methods = [from_policy(each, deterministic=False) for each in (model, explorer)]
    first, again, other = (
        agents.compare(methods, CELL, ttis=10, **options).differences()
        for options in ({}, {"workers": 2}, {"seed": 1})
    )
    assert first == again
    assert all(first[pair] != other[pair] for pair in first)


def test_what_cannot_be_played_says_what_to_pass(refused):
    model = MaskablePPO("MultiInputPolicy", make("given"))
    batch = gym.make_vec("NomaSlice-v0", 1, "async")
    for attempt, message in (
        (lambda: from_policy(first_legal, batch), "other processes; pass one environment"),
        (lambda: agents.compare([model]), r"pass nomagym\.from_policy\(model\)"),
        (lambda: agents.compare({"mine": model.policy}), r"pass nomagym\.from_policy\(model\)"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
    batch.close()
    assert "act = nomagym.from_policy(model)" in refused("compare", "best_model.zip")


@pytest.mark.parametrize("name", ["NomaSlice-v0", "NomaTraffic-v0"])
def test_policies_of_the_other_environments_play_stale_timelines(name):
    assert agrees(
        from_policy(first_legal, name), make("stale"), lambda o: o["action_mask"].argmax()
    )


def test_a_model_that_is_loaded_with_an_environment_still_needs_its_statistics(tmp_path, caplog):
    def bare():
        return DummyVecEnv([lambda: make("minimal")])

    env, tti = VecNormalize(bare()), CELL.sample(0)
    model = PPO("MultiInputPolicy", env, n_steps=32, batch_size=32, seed=0).learn(32)
    model.save(tmp_path / "model"), env.save(tmp_path / "statistics")
    (used := VecNormalize(bare())).reset()
    for wrong in (bare(), VecNormalize(bare()), used):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            from_policy(PPO.load(tmp_path / "model", env=wrong))
    right = PPO.load(tmp_path / "model", env=VecNormalize.load(tmp_path / "statistics", bare()))
    assert from_policy(right)(tti) == from_policy(model)(tti)
    PPO("MultiInputPolicy", bare(), n_steps=32, batch_size=32).learn(32).save(tmp_path / "model")
    assert from_policy(PPO.load(tmp_path / "model", env=bare())).power == "minimal"
    assert not caplog.text
    DQN("MultiInputPolicy", bare(), buffer_size=64).learn(32).save(tmp_path / "model")
    from_policy(DQN.load(tmp_path / "model", env=bare()))
    assert "holds no trace of VecNormalize" in caplog.text


def test_a_bare_policy_needs_its_environment():
    model, tti = MaskablePPO("MultiInputPolicy", make("minimal"), seed=0), CELL.sample(0)
    for bare in (model.policy, model.policy.predict):
        with pytest.raises(InputError, match=r"a bare policy .* as env"):
            from_policy(bare)
        assert from_policy(bare, make("minimal"))(tti) == from_policy(model.predict)(tti)


def test_modules_and_other_libraries_objects_play_or_say_what_to_pass():
    class Module(torch.nn.Module):
        def forward(self, observation, info):
            return torch.tensor(info["action_mask"]).argmax()

    class Estimator:
        def predict(self, x, batch_size=None):
            assert batch_size is None
            return np.array([x["action_mask"].argmax()])

    tti = CELL.sample(0)
    for policy in (Module(), Estimator()):
        assert from_policy(policy)(tti) == from_policy(first_legal)(tti)
    for policy in (torch.nn.Linear(3, 2), lambda observation, mask: 0, object()):
        with pytest.raises(InputError, match="pass a function from an observation"):
            from_policy(policy)(tti)


def test_the_private_names_that_we_read_exist_and_their_loss_is_an_error():
    model = DQN("MultiInputPolicy", make("given"), buffer_size=64).learn(8)
    on_policy = PPO("MultiInputPolicy", make("given"), n_steps=8, batch_size=8).learn(8)
    assert set(private_names.ONLY_FOR_TRAINING) <= {*vars(model), *vars(on_policy)}
    assert set(private_names.WRAPPER_ARGUMENTS) <= set(vars(wrappers.TimeLimit(make("given"), 9)))
    assert [set(seen) for seen in private_names.last_observations(model)] == [
        {"action_mask", "cell", "requests"}
    ] * 2
    delattr(model, private_names.LAST_ORIGINAL)
    with pytest.raises(InputError, match="this version of Stable-Baselines3"):
        from_policy(model)


@pytest.mark.parametrize("normalising", ["batch", "single", "replaced"])
def test_statistics_follow_the_model_as_its_weights_do(normalising):
    def fresh():
        flat = wrappers.FlattenObservation(make("given"))
        if normalising == "single":
            return wrappers.NormalizeObservation(flat)
        return VecNormalize(DummyVecEnv([lambda: flat]))

    model = MaskablePPO("MlpPolicy", fresh(), n_steps=64, n_epochs=1, seed=0)
    early = from_policy(model)
    if normalising == "replaced":
        model.set_env(fresh())
    model.learn(128)
    ttis = [CELL.sample(seed) for seed in range(8)]
    expected = list(map(from_policy(model), ttis))
    assert list(map(early, ttis)) == expected
    assert list(map(pickle.loads(pickle.dumps(early)), ttis)) == expected


def test_spaces_are_compared_whole():
    flat = wrappers.FlattenObservation(make("given"))
    model = MaskablePPO("MlpPolicy", wrappers.NormalizeObservation(flat))
    with pytest.raises(InputError, match="other bounds"):
        from_policy(model, flat)


def test_each_row_says_what_its_policy_was_played_in(tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: wrappers.FlattenObservation(make("given"))]))
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1).learn(64)
    model.save(tmp_path / "model")
    raw = wrappers.FlattenObservation(make("given"))
    stripped = MaskablePPO.load(tmp_path / "model", env=raw, force_reset=False)
    methods = {"whole": from_policy(model), "stripped": from_policy(stripped)}
    comparison = agents.compare(methods | {"plain": from_policy(first_legal)}, CELL, ttis=1)
    assert comparison.remarks == (
        "whole is played in NomaSlice-v0, inside FlattenObservation, VecNormalize, on normalised "
        "observations. It takes its best actions.",
        "stripped is played in NomaSlice-v0, inside FlattenObservation, with no normalising "
        "statistics. It takes its best actions.",
        "plain is played in NomaSlice-v0, with no wrappers, with no normalising statistics. It "
        "takes no argument deterministic from us, so any random choices are its own.",
    )
    comparison.save(tmp_path / "table.csv")
    rows = csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines())
    assert [row["notes"] for row in rows] == [*comparison.remarks, ""]


def test_a_model_of_many_agents_is_told_to_become_a_function():
    team = parallel_env(Traffic.load("energy").replace(devices=(1, 1, 1), ttis=6))
    one_agent = type("OneAgent", (gym.Env,), {"__module__": "supersuit.vector"})()
    one_agent.observation_space = team.observation_space("A0")
    one_agent.action_space = team.action_space("A0")
    model = PPO("MlpPolicy", one_agent)
    model.env = None
    for env in (None, team, one_agent, "NomaEnergy-v0"):
        with pytest.raises(InputError, match="function from a dict of observations to a dict"):
            from_policy(model, env)

    def act(seen):
        return {name: model.predict(own, deterministic=True)[0] for name, own in seen.items()}

    team.reset(seed=0)
    assert len(team.timeline.play(from_policy(act, team)).allocations) == 6
    drawn = team.np_random.integers(10**9)  # SuperSuit's frame skipping draws from it
    team.reset(seed=0)
    assert team.np_random.integers(10**9) == drawn
