"""`fork`: an independent environment, which knows no more of the future than a scheduler does."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from own_physics import SMALL

import agents
from nomagym import InputError, Scenario, Timeline, Traffic, from_policy, verify

TIMELINES = {"NomaTraffic-v0": "traffic", "NomaStale-v0": "stale", "NomaEnergy-v0": "energy"}
CELL = {"devices": (3, 3, 3), "subcarriers": 3, "ttis": 20}


def first_choice(env):
    """A policy that needs no observation."""
    if isinstance(env.action_space, gym.spaces.Box):
        return np.zeros(env.action_space.shape)
    return int(env.action_masks().argmax())


def played(env, until=np.inf):
    """The rewards and observations of a bare environment, to its end or to a TTI."""
    steps = []
    while not steps or not (steps[-1][2] or steps[-1][4].get("tti", 0) >= until):
        steps.append(env.step(first_choice(env)))
    return [
        (reward, {key: part.tolist() for key, part in seen.items()}) for seen, reward, *_ in steps
    ]


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("NomaSlice-v0", "tight"),
        ("NomaSlice-v0", Scenario(utility="min(a, b)")),
        ("NomaCluster-v0", SMALL),
    ],
)
def test_on_one_tti_it_plays_as_the_original_and_leaves_that_alone(name, scenario):
    env = gym.make(name, scenario=scenario).unwrapped
    env.reset(seed=0)
    env.step(first_choice(env))
    env.action_space.seed(0)
    fork, untouched = env.fork(seed=1), copy.deepcopy(env)
    fork.action_space.sample()
    assert played(fork) == played(env)
    assert fork.allocation == env.allocation
    fork.reset()
    env.reset()
    untouched.reset()
    assert fork.tti != env.tti == untouched.tti
    assert env.action_space.sample() == untouched.action_space.sample()


def begun(name, seed, stored, until=4):
    traffic = Traffic.load(TIMELINES[name]).replace(**CELL)
    env = gym.make(
        name, **({"timeline": traffic.sample(seed)} if stored else {"scenario": traffic})
    ).unwrapped
    env.reset(seed=seed)
    earned = sum(reward for reward, _ in played(env, until))
    return env, earned


@pytest.mark.parametrize("name", TIMELINES)
def test_a_forks_future_does_not_depend_on_the_hidden_part_of_the_original(name):
    env, _ = begun(name, 0, stored=False)
    other_world = env.fork(seed=99)
    assert other_world.timeline != env.timeline
    stored = gym.make(name, timeline=other_world.timeline).unwrapped
    stored.reset()
    played(stored, until=4)
    futures = [played(each.fork(seed=7)) for each in (env, other_world, stored)]
    assert futures[0] == futures[1] == futures[2] != played(env.fork(seed=8))
    assert futures[0] != played(env)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("name", TIMELINES)
def test_a_fork_keeps_the_past_and_its_schedule_is_feasible_on_its_timeline(name, stored):
    env, earned = begun(name, 1, stored)
    before, now = env.schedule, env._episodes.index(0)
    fork = env.fork(seed=3)
    earned += sum(reward for reward, _ in played(fork, until=9))
    fork = fork.fork(seed=4)
    earned += sum(reward for reward, _ in played(fork))
    assert (verify(fork.timeline, fork.schedule), fork.schedule.objective) == (
        [],
        pytest.approx(earned),
    )
    assert fork.timeline.ttis[: now + 1] == env.timeline.ttis[: now + 1]
    assert fork.schedule.through[:now] == before.through[:now]
    assert env.schedule == before
    arrivals = [[p for p in each.timeline.packets if p.device[0] == "A"] for each in (env, fork)]
    seen = {packet.device for packet in arrivals[0] if packet.arrival <= now}
    assert seen
    assert [p for p in arrivals[0] if p.device in seen] == [
        p for p in arrivals[1] if p.device in seen
    ]


def statistics(env, now):
    """Of an episode from the TTI `now` on: when packets come, how channels move, and the return."""
    timeline = env.timeline
    counts = [
        sum(p.arrival == now + ahead and p.device[0] == s for p in timeline.packets)
        for ahead in (1, 2, 4)
        for s in "AB"
    ]
    gains = np.log(
        [[d.gain(link) for d, link in timeline.ttis[now + ahead].requests] for ahead in (0, 1, 5)]
    )
    moves = [*(gains[1:] - gains[0]).mean(1), *((gains[1:] - gains[0]) ** 2).mean(1)]
    if timeline.actual_gains:
        moves.append(((np.log(timeline.actual_gains[now]) - gains[0]) ** 2).mean())
    return [*counts, *moves, sum(reward for reward, _ in played(env))]


@pytest.mark.parametrize("until", [1, 7])
@pytest.mark.parametrize("name", TIMELINES)
def test_forks_have_the_statistics_of_real_continuations(name, until):
    env = gym.make(name, scenario=Traffic.load(TIMELINES[name]).replace(**CELL)).unwrapped
    differences = []
    for seed in range(150):
        env.reset(seed=seed)
        played(env, until)
        now = env._episodes.index(0)
        if now < 12:
            differences.append(np.subtract(statistics(env.fork(seed), now), statistics(env, now)))
    errors = np.std(differences, axis=0) / np.sqrt(len(differences))
    assert (abs(np.mean(differences, axis=0)) <= 3.5 * errors).all()
    assert (errors > 0).sum() >= 8


@pytest.mark.parametrize("name", TIMELINES)
def test_it_works_while_a_policy_is_scored_and_is_remarked_on(name):
    traffic = Traffic.load(TIMELINES[name]).replace(**CELL)
    env, futures = gym.make(name, scenario=traffic), []

    def planner(observation):
        fork = env.unwrapped.fork()
        futures.append(fork.timeline.ttis[-1] == env.unwrapped.timeline.ttis[-1])
        action = first_choice(fork)
        fork.step(action)
        return action

    methods = {
        "planner": from_policy(planner, env),
        "plain": from_policy(lambda _: first_choice(env.unwrapped), env),
    }
    comparison = agents.compare(methods, traffic, ttis=1)
    assert (comparison.failures("planner"), comparison.difference("planner", "plain").mean) == (
        [],
        0,
    )
    assert not futures[0]
    assert ("planner searches" in str(comparison), "plain searches" in str(comparison)) == (
        True,
        False,
    )


def test_a_timeline_whose_future_cannot_be_drawn_is_refused():
    drawn = Traffic().replace(**CELL).sample(0)
    for name, arguments, message in (
        ("NomaTraffic-v0", {"timeline": Timeline.from_dict(drawn.to_dict())}, "needs the Traffic"),
        ("NomaStale-v0", {"scenario": Traffic().replace(**CELL, report_delay=2)}, "0 or 1, not 2"),
    ):
        env = gym.make(name, **arguments).unwrapped
        with pytest.raises(RuntimeError, match="reset"):
            env.fork()
        env.reset(seed=0)
        with pytest.raises(InputError, match=message):
            env.fork()


def test_a_timeline_of_a_channel_function_still_pickles_and_forks():
    traffic = Traffic().replace(**CELL, channel=lambda distance_m, rng: 60 + distance_m / 20)
    env = gym.make(
        "NomaTraffic-v0", timeline=pickle.loads(pickle.dumps(traffic.sample(0)))
    ).unwrapped
    env.reset()
    later = [each.timeline.ttis[-1].devices for each in (env, env.fork(0))]
    assert (
        np.log([a.gain(a.links[0]) / b.gain(b.links[0]) for a, b in zip(*later, strict=True)]).std()
        < 2
    )


def test_a_deep_copy_in_mid_episode_warns_once_and_names_fork(caplog):
    env = gym.make("NomaEnergy-v0")
    copy.deepcopy(env)
    assert caplog.text == ""
    env.reset(seed=0)
    copy.deepcopy(copy.deepcopy(env))
    copy.deepcopy(env)
    assert caplog.text.count("use env.unwrapped.fork()") == 1
