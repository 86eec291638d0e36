import dataclasses
import json
import math

import gymnasium as gym
import numpy as np
import oracle
import pytest
from cells import DATA, ROOT, SEEDS, energy_traffics, weighted_ttis
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from pettingzoo.test import parallel_api_test, parallel_seed_test

import nomagym
from nomagym import TTI, Allocation, InputError, Timeline, Traffic, allocate, verify

SMALL = Traffic.load("energy").replace(devices=(3, 3, 3), subcarriers=2, ttis=7)
PACKINGS = [
    json.loads(line) for line in (DATA / "packings.jsonl").read_text(encoding="utf-8").splitlines()
]


def random_actions(seed, devices):
    """Without end. Some entries lie outside the range, and some are equal."""
    rng = np.random.default_rng(seed)
    while True:
        yield rng.uniform([-0.8, -1.3, -1.3], 1.2, (devices, 3)).round(rng.choice([0, 9]))


def episode(env, seed):
    """The observation, reward and info of a reset, then of random steps."""
    (observation, info), over = env.reset(seed=seed), False
    steps, actions = [(observation, 0.0, info)], random_actions(0, env.action_space.shape[0])
    while not over:
        observation, reward, over, truncated, info = env.step(next(actions))
        assert not truncated
        steps.append((observation, reward, info))
    return steps


def powers(allocation):
    return {(grant.device, grant.link): grant.power_w for grant in allocation.grants}


@pytest.mark.parametrize("case", PACKINGS, ids=range(len(PACKINGS)))
def test_known_packings(case):
    found = allocate(TTI.from_dict(case["tti"]), case["action"])
    known = Allocation.from_dict(case["allocation"])
    assert powers(found) == pytest.approx(powers(known), rel=1e-9)
    assert found.objective == pytest.approx(known.objective)


@given(weighted_ttis(most=2), SEEDS)
def test_devices_are_admitted_in_order_and_packed_at_the_least_power(tti, seed):
    action = next(random_actions(seed, len(tti.devices)))
    rows = dict(zip(tti.devices, action.clip(-1, 1), strict=True))
    priority = {d: (1 + 2 * a[0]) * oracle.weight(tti, d) / len(d.links) for d, a in rows.items()}
    margins = {}
    for device in sorted(tti.devices, key=lambda d: -priority[d]):
        own = {
            (device, link): 10 ** (0.6 * (1 + rows[device][1 + (link == "downlink")]))
            for link in device.links
        }
        asking = priority[device] > 0 and oracle.servable(tti, "oma", device)
        if asking and oracle.least_packing_w(tti, margins | own) < math.inf:
            margins |= own
    allocation = allocate(tti, action)
    assert verify(tti, allocation) == []
    assert set(allocation.admitted) == {device.id for device, _ in margins}
    assert sum(powers(allocation).values()) == pytest.approx(oracle.least_packing_w(tti, margins))


@given(energy_traffics(), SEEDS)
def test_the_return_is_the_objective_and_stored_timelines_play_the_same(traffic, seed):
    env, timeline = gym.make("NomaEnergy-v0", scenario=traffic).unwrapped, traffic.sample(seed)
    steps = episode(env, seed)
    assert len(steps) == traffic.ttis + 1
    assert verify(timeline, env.schedule) == []
    assert sum(reward for _, reward, _ in steps) == pytest.approx(env.schedule.objective)
    for (observation, reward, info), sent in zip(steps[1:], env.schedule.allocations, strict=True):
        assert observation in env.observation_space
        assert info["cost"] == pytest.approx(sum(powers(sent).values()))
        assert reward == pytest.approx(info["delivered"] - traffic.energy_price * info["cost"])
    stored = gym.make("NomaEnergy-v0", timeline=timeline.to_dict()).unwrapped
    for again, step in zip(episode(stored, None), steps, strict=True):
        assert data_equivalence(again[0], step[0], exact=True)
        assert again[1] == pytest.approx(step[1])
    assert stored.schedule == env.schedule


def test_the_schedule_can_be_read_after_each_step_of_each_episode():
    env = gym.make("NomaEnergy-v0", scenario=SMALL).unwrapped
    for seed in (0, 1):
        env.reset(seed=seed)
        earned, actions = 0.0, random_actions(seed, 9)
        for _ in range(SMALL.ttis):
            earned += env.step(next(actions))[1]
            assert env.schedule.objective == pytest.approx(earned)
        assert verify(SMALL.sample(seed), env.schedule) == []


def test_verify_notices_an_objective_that_ignores_the_price():
    env = gym.make("NomaEnergy-v0", scenario=SMALL).unwrapped
    delivered = sum(info["delivered"] for _, _, info in episode(env, 0))
    assert verify(env.timeline, dataclasses.replace(env.schedule, objective=delivered)) != []


def test_nothing_that_is_seen_or_decided_depends_on_an_actual_gain():
    timeline, seen, objectives = SMALL.replace(period=1, deadline=1).sample(0), [], set()
    for factor in (1, 1e-6):
        actual = np.array(timeline.actual_gains)
        actual[-1] *= factor
        env = gym.make("NomaEnergy-v0", timeline=dataclasses.replace(timeline, actual_gains=actual))
        seen.append([observation for observation, _, _ in episode(env, None)])
        seen[-1].append(env.unwrapped.schedule.allocations)
        objectives.add(env.unwrapped.schedule.objective)
    assert data_equivalence(*map(tuple, seen), exact=True)
    assert len(objectives) == 2


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_batch_plays_as_single_environments_do(mode):
    ours = gym.make_vec("NomaEnergy-v0", 3, scenario=SMALL, autoreset_mode=mode)
    plain = gym.make_vec("NomaEnergy-v0", 3, "sync", {"autoreset_mode": mode}, scenario=SMALL)
    assert data_equivalence(ours.reset(seed=4)[0], plain.reset(seed=4)[0], exact=True)
    for action in np.random.default_rng(0).uniform(-1, 1, (20, 3, 9, 3)):
        own, other = ours.step(action), plain.step(action)
        assert data_equivalence(own[:4], other[:4])
        assert own[4]["cost"] == pytest.approx(other[4]["cost"])


def test_gymnasiums_checker_and_every_way_to_render():
    check_env(gym.make("NomaEnergy-v0", scenario=SMALL).unwrapped, skip_render_check=True)
    frames = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make("NomaEnergy-v0", scenario=SMALL, render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        for _ in range(3):
            env.step(np.zeros((9, 3)))
        frames.append(env.render())
        assert not np.array_equal(before, frames[-1])
    assert isinstance(frames[0], str)
    assert frames[1].shape[2] == 3


def test_a_survey_plays_with_a_price():
    plant = Traffic.load(ROOT / "examples" / "plant.toml")
    env = gym.make("NomaEnergy-v0", scenario=plant.replace(spread_power=False, energy_price=1))
    earned = sum(reward for _, reward, _ in episode(env, 0))
    assert verify(env.unwrapped.timeline, env.unwrapped.schedule) == []
    assert earned == pytest.approx(env.unwrapped.schedule.objective)


def test_pettingzoos_checks():
    parallel_api_test(nomagym.parallel_env(SMALL), num_cycles=20)
    parallel_seed_test(lambda: nomagym.parallel_env(SMALL, reward="own"))


def test_the_agents_play_the_same_game_and_their_own_rewards_add_up():
    steps = episode(gym.make("NomaEnergy-v0", scenario=SMALL), 3)
    for reward, summed in (("team", np.mean), ("own", sum)):
        env, actions = nomagym.parallel_env(SMALL, reward), random_actions(0, 9)
        env.reset(seed=3)
        for whole, earned, _ in steps[1:]:
            seen, rewards, *_ = env.step(dict(zip(env.agents, next(actions), strict=True)))
            assert summed(list(rewards.values())) == pytest.approx(earned)
            assert (seen[env.possible_agents[4]] == np.r_[whole["devices"][4], whole["cell"]]).all()
            assert (env.state() == np.r_[whole["devices"].ravel(), whole["cell"]]).all()
        assert env.agents == []


def test_from_policy_scores_whole_actions_and_those_of_agents_alike():
    def whole(observation):
        return observation["devices"][:, 1:4] - 0.5

    def team(observations):
        return {agent: row[1:4] - 0.5 for agent, row in observations.items()}

    env, earned, over = gym.make("NomaEnergy-v0", scenario=SMALL), 0.0, False
    observation, _ = env.reset(seed=5)
    while not over:
        observation, reward, over, *_ = env.step(whole(observation))
        earned += reward
    for policy, where in ((whole, "NomaEnergy-v0"), (team, nomagym.parallel_env(SMALL))):
        schedule = SMALL.sample(5).play(nomagym.from_policy(policy, where))
        assert schedule.objective == pytest.approx(earned)


@pytest.mark.parametrize(
    "action", [np.zeros((8, 3)), np.zeros(27), np.full((9, 3), np.nan), "high", None, [[0], [0, 1]]]
)
def test_a_bad_action_is_named_and_changes_nothing(action):
    env = gym.make("NomaEnergy-v0", scenario=SMALL).unwrapped
    env.reset(seed=0)
    for call in (env.step, lambda bad: allocate(env.tti, bad)):
        with pytest.raises(InputError, match=r"^action[^\n]*$"):
            call(action)
    assert env.step(np.zeros((9, 3)))[4]["tti"] == 1


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: SMALL.replace(energy_price=-1), "energy_price"),
        (lambda: SMALL.replace(energy_price=math.nan), "energy_price"),
        (lambda: gym.make("NomaEnergy-v0", scenario="stale"), "spread_power"),
        (lambda: gym.make("NomaEnergy-v0", timeline=Traffic.load("stale").sample(0)), "spread"),
        (lambda: gym.make("NomaStale-v0", scenario="energy"), "NomaEnergy-v0"),
        (lambda: gym.make("NomaTraffic-v0", scenario="energy-fresh"), "NomaEnergy-v0"),
        (lambda: gym.make("NomaSlice-v0", tti=SMALL.sample(0).ttis[0]), "NomaEnergy-v0"),
        (lambda: nomagym.parallel_env(SMALL, reward="mine"), "reward"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_a_price_is_stored_in_a_new_format_and_only_where_there_is_one():
    stored = json.loads((DATA / "format-4" / "energy.json").read_text(encoding="utf-8"))
    traffic, timeline = Traffic.from_dict(stored["traffic"]), Timeline.from_dict(stored["timeline"])
    assert traffic.energy_price == timeline.ttis[-1].energy_price == 0.5
    assert verify(timeline, nomagym.Schedule.from_dict(stored["schedule"])) == []
    assert TTI.from_dict(stored["tti"]).energy_price == 0.5
    assert timeline.ttis[0].to_dict()["format"] == 4
    free = SMALL.replace(energy_price=0)
    assert "energy_price" not in json.dumps([free.to_dict(), free.sample(0).to_dict()])
