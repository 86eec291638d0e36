"""`NomaCluster-v0`: its rules, and the libraries that use it."""

import cluster_oracle
import gymnasium as gym
import numpy as np
import pytest
from cells import SEEDS, device, random_episode, random_legal, unit_cell
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from own_physics import SMALL, Impaired, Thrifty, cluster_ttis
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import agents
import baselines
from nomagym import (
    CLUSTER_REQUEST_COLUMNS,
    ClusterTTI,
    InputError,
    Physics,
    Scenario,
    from_policy,
    verify,
)

ID = "NomaCluster-v0"


def legal_requests(problem, clusters, columns):
    """By the oracle, where the last column is the current sub-carrier."""
    tti, here = problem.tti, len(columns) - 1
    before = [clusters[place, own] for place, own in enumerate(columns[:-1]) if own]
    left_w = cluster_oracle.EASE * tti.bs_power_w - sum(
        cluster_oracle.spent_w(tti, p) for p in before
    )
    free = set(range(len(tti.requests))).difference(*columns)
    joined = {r: clusters.get((here, columns[-1] | {r})) for r in free}
    return {
        r
        for r, powers in joined.items()
        if powers and cluster_oracle.spent_w(tti, powers) <= left_w
    }


@given(cluster_ttis(), SEEDS)
def test_masks_rewards_and_ends_follow_the_rules(problem, seed):
    env = gym.make(ID, tti=problem, on_illegal="raise").unwrapped
    clusters, tti = cluster_oracle.feasible_clusters(problem), problem.tti
    columns, earned = [frozenset()], 0.0
    for action, observation, reward, done in random_episode(env, seed):
        if action == len(tti.requests):
            columns.append(frozenset())
        elif action is not None:
            columns[-1] |= {action}
        while (
            not (legal := legal_requests(problem, clusters, columns))
            and len(columns) <= tti.subcarriers
        ):
            columns.append(frozenset())
        earned += reward
        assert observation in env.observation_space
        assert set(observation["action_mask"].nonzero()[0]) == {*legal, len(tti.requests)}
        assert done == (action is not None and not legal)
        assert earned == pytest.approx(cluster_oracle.weight(tti, frozenset().union(*columns)))
        assert (env.allocation.objective, verify(problem, env.allocation)) == (
            pytest.approx(earned),
            [],
        )


@given(cluster_ttis([Thrifty]), SEEDS)
def test_the_return_is_the_objective_for_any_worth(problem, seed):
    env = gym.make(ID, tti=problem).unwrapped
    steps = list(random_episode(env, seed))
    assert all(observation in env.observation_space for _, observation, _, _ in steps)
    assert sum(step[2] for step in steps) == pytest.approx(env.allocation.objective)
    assert verify(problem, env.allocation) == []


@given(cluster_ttis([Physics, Impaired, Thrifty]))
def test_to_actions_keeps_each_cluster_on_its_subcarrier(problem):
    best = baselines.solve(problem, "priced")
    env = gym.make(ID, tti=problem, on_illegal="raise").unwrapped
    env.reset()
    ends = [env.step(action)[2] for action in baselines.to_actions(problem, best)]
    assert (ends, env.allocation) == ([False] * (len(ends) - 1) + [True], best)


def test_with_nothing_legal_only_moving_on_is_offered_and_ends_the_episode():
    problem = ClusterTTI.drawn(unit_cell([device("B0", True, up=(1e-3, 1))], 3), Physics(), 0)
    env = gym.make(ID, tti=problem)
    assert env.reset()[1]["action_mask"].tolist() == [0, 1]
    assert env.step(1)[1:3] == (0.0, True)


def test_an_illegal_action_moves_on_or_says_why():
    devices = [
        device("C0", True, down=(1, 6)),
        device("C1", True, down=(1, 6)),
        device("B0", True, up=(1, 1)),
    ]
    problem = ClusterTTI(unit_cell(devices, 3), Physics(), [[0, 1, 1], [1, 1, 1], [1, 1, 1]])
    env = gym.make(ID, tti=problem, on_illegal="raise")
    env.reset()
    with pytest.raises(InputError, match="'B0' is not feasible on sub-carrier 0 even alone"):
        env.step(0)
    env.step(1)
    for action, reason in ((1, "already granted"), (2, "would exceed the power budget")):
        with pytest.raises(InputError, match=reason):
            env.step(action)
    env = gym.make(ID, tti=problem)
    env.reset()
    observation, reward, _, _, info = env.step(0)
    assert (reward, info["illegal_action"], observation["action_mask"][0]) == (0, True, 1)


def test_the_columns_tell_of_here_of_later_and_of_the_other_link():
    devices = [device("A0", True, up=(1, 1), down=(1, 1)), device("C0", True, down=(1, 3))]
    problem = ClusterTTI(
        unit_cell(devices, 4), Physics(), [[1, 0, 0, 0], [1, 1, 1, 1], [1, 0, 0, 1]]
    )
    rows = gym.make(ID, tti=problem).reset()[0]["requests"]
    column = dict(zip(CLUSTER_REQUEST_COLUMNS, rows.T.tolist(), strict=True))
    assert column["places"] == pytest.approx([0, 3 / 6, 1 / 4])
    assert column["other_places"] == pytest.approx([3 / 6, 0, 0])
    assert column["power_here"] == pytest.approx([0, 1 / 3.5, 3 / 5.5])  # an even share is 2.5 W
    assert column["completions"] == pytest.approx([1 / 6, 2 / 7, 2 / 7])


def test_links_that_take_from_each_other_are_not_promised_their_worth_alone():
    class OneEach(Physics):
        def worth(self, clusters, power_w):
            return np.full(len(power_w), 1.5 if power_w.shape[1] == 2 else 1.0)

    devices = [device(name, True, up=(1, 1), down=(1, 1)) for name in ("A0", "A1")]
    tti = unit_cell(devices, 3)
    uplinks = [n for n, (_, link) in enumerate(tti.requests) if link == "uplink"]
    downlinks = [n for n, (_, link) in enumerate(tti.requests) if link == "downlink"]
    gains = np.zeros((4, 3))
    gains[downlinks, 0] = gains[uplinks, [1, 2]] = 1
    env = gym.make(ID, tti=ClusterTTI(tti, OneEach(), gains), on_illegal="raise")
    env.reset()
    for action in downlinks:
        observation, *_ = env.step(action)

    promised, earned = [], []
    for action in uplinks:
        squashed = observation["requests"][action, CLUSTER_REQUEST_COLUMNS.index("best_here")]
        promised.append(0.75 * 2 * squashed / (1 - squashed))  # the unit is half a pair's worth
        observation, reward, *_ = env.step(action)
        earned.append(reward)
    assert earned == [1 + 1, 1 + 0.5]
    assert promised == pytest.approx([1 + 0.75, 1 + 0.5])


def test_the_observation_does_not_depend_on_the_scale_of_worth_or_on_merging_twins():
    class InBits(Physics):
        def worth(self, clusters, power_w):
            return 1e6 * super().worth(clusters, power_w)

    flat = SMALL.replace(selective=False, subcarriers=5).sample(0)
    nudged = flat.gains * (1 + 1e-9 * np.arange(5))
    problems = flat, ClusterTTI(flat.tti, InBits(3, 0.02), nudged)
    episodes = [list(random_episode(gym.make(ID, tti=problem), 0)) for problem in problems]
    for (_, one, _, _), (_, other, _, _) in zip(*episodes, strict=True):
        assert all(np.allclose(one[key], other[key], atol=1e-4) for key in one)


@pytest.mark.parametrize("scenario", ["triples", SMALL.replace(physics=Impaired)])
def test_both_checkers_pass(scenario):
    check_env(gym.make(ID, scenario=scenario).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(ID, scenario=scenario).unwrapped, warn=False)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_batch_plays_what_single_environments_do(mode):
    native = gym.make_vec(ID, 3, scenario=SMALL, autoreset_mode=mode)
    plain = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, scenario=SMALL)
    rng, seen = np.random.default_rng(0), [each.reset(seed=5) for each in (native, plain)]
    for _ in range(30):
        assert all((seen[0][0][key] == seen[1][0][key]).all() for key in seen[0][0])
        actions = random_legal(seen[0][0]["action_mask"], rng)
        seen = [each.step(actions) for each in (native, plain)]
        assert (seen[0][1].tolist(), seen[0][2].tolist()) == (
            seen[1][1].tolist(),
            seen[1][2].tolist(),
        )


def test_it_is_drawn_as_text_and_as_a_picture():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(ID, scenario="triples", render_mode=mode)
        env.reset(seed=0)
        empty = env.render()
        for action in baselines.to_actions(
            env.unwrapped.tti, baselines.solve(env.unwrapped.tti, "priced")
        ):
            env.step(action)
        frames[mode] = env.render()
        assert np.any(frames[mode] != empty)
    assert any(line.count("mW") == 3 for line in frames["ansi"].splitlines())


@pytest.mark.parametrize("learner", ["stock", "shared", "dqn"])
def test_users_own_learners_train_and_are_measured(learner, tmp_path):
    env = agents.make_vec_env(4, SMALL)
    if learner == "dqn":
        model = agents.MaskedDQN(env, learning_starts=32)
    elif learner == "shared":
        model = MaskablePPO(agents.SharedPolicy, env, n_steps=16, n_epochs=1)
    else:
        model = MaskablePPO(
            "MultiInputPolicy", gym.make(ID, scenario=SMALL), n_steps=64, n_epochs=1
        )
    recorder = agents.Recorder(tmp_path / "curve", SMALL, count=2)
    model.learn(128, callback=recorder.callback(64))
    assert len(recorder.curve.points) >= 2
    model.save(tmp_path / "model")
    loaded = from_policy(type(model).load(tmp_path / "model"))
    comparison = agents.compare({"live": from_policy(model), "loaded": loaded}, SMALL, ttis=3)
    assert comparison.failures("live") == []
    assert comparison.difference("live", "loaded").mean == 0
    with pytest.raises(baselines.NotApplicableError, match="plays NomaCluster-v0"):
        loaded(Scenario().sample(0))


def test_a_plain_function_is_played_in_the_environment_of_its_problem():
    widths = []

    def first_legal(observation):
        widths.append(observation["requests"].shape[1])
        return observation["action_mask"].argmax()

    scheduler = from_policy(first_legal)
    assert "is played in NomaCluster-v0" in str(agents.compare([scheduler], SMALL, ttis=2))
    for problem, width in ((SMALL.sample(0), 32), (Scenario().sample(0), 24)):
        assert (verify(problem, scheduler(problem)), widths[-1]) == ([], width)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        (ID, {"scenario": "paper"}, "scenario has no physics"),
        (ID, {"tti": Scenario().sample(0)}, "tti has no physics"),
        ("NomaSlice-v0", {"scenario": "triples"}, "play it in NomaCluster-v0"),
        ("NomaSlice-v0", {"tti": SMALL.sample(0)}, "play it in NomaCluster-v0"),
    ],
)
def test_a_problem_in_the_wrong_environment_is_refused(name, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(name, **arguments)
