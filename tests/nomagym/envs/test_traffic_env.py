import dataclasses
import json

import gymnasium as gym
import numpy as np
import oracle
import pytest
from cells import DATA, SEEDS, examples, random_legal, traffics
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings

from nomagym import (
    CELL_COLUMNS,
    REQUEST_COLUMNS,
    TRAFFIC_CELL_COLUMNS,
    TRAFFIC_REQUEST_COLUMNS,
    InputError,
    Traffic,
    verify,
)

SMALL = Traffic().replace(devices=(3, 3, 3), subcarriers=2, ttis=7, radius_m=700)


def episode(env, seed, choosing=0):
    """Yield the observation, reward and info of a reset, then of random legal steps."""
    rng, truncated = np.random.default_rng(choosing), False
    observation, info = env.reset(seed=seed)
    yield observation, 0.0, info
    while not truncated:
        action = int(random_legal(observation["action_mask"], rng))
        observation, reward, terminated, truncated, info = env.step(action)
        assert terminated == truncated
        yield observation, reward, info


@given(traffics(), SEEDS)
def test_episodes_are_sound_and_the_return_is_the_objective(traffic, seed):
    env, timeline = gym.make("NomaTraffic-v0", scenario=traffic).unwrapped, traffic.sample(seed)
    sampled = list(episode(env, seed))
    assert env.timeline == timeline
    assert verify(timeline, env.schedule) == []
    assert sum(reward for _, reward, _ in sampled) == pytest.approx(env.schedule.objective)
    assert all(observation in env.observation_space for observation, _, _ in sampled)
    assert all(observation["action_mask"][:-1].any() for observation, _, _ in sampled[1:-1])
    stored = gym.make("NomaTraffic-v0", timeline=timeline.to_dict()).unwrapped
    assert data_equivalence(tuple(episode(stored, None)), tuple(sampled), exact=True)
    assert stored.schedule == env.schedule


@settings(max_examples=examples(30))
@given(traffics(), SEEDS)
def test_each_tti_opens_as_the_one_tti_environment_would(traffic, seed):
    env, opened = gym.make("NomaTraffic-v0", scenario=traffic).unwrapped, {}
    for observation, _, info in list_while_playing(env, seed):
        opened.setdefault(info["tti"], (observation, info["handed"]))
    handed, answers = [], iter(env.schedule.allocations)
    env.timeline.play(lambda tti: (handed.append(tti), next(answers))[1])
    for t, tti in enumerate(handed):
        assert (t in opened) == any(oracle.mask(tti, "given", [[]]))
    for t, (observation, tti) in opened.items():
        assert tti == handed[t]
        single = gym.make("NomaSlice-v0", tti=tti).reset()[0]
        assert (observation["requests"][:, : len(REQUEST_COLUMNS)] == single["requests"]).all()
        assert (observation["cell"][: len(CELL_COLUMNS)] == single["cell"]).all()
        check_traffic_columns(tti, observation)


def list_while_playing(env, seed):
    steps = ((o, r, {**info, "handed": env.tti}) for o, r, info in episode(env, seed))
    return [step for step in steps if step[0]["action_mask"][:-1].any()]


def check_traffic_columns(tti, observation):
    def squashed(ratio, scale_db):
        decibels = 10 * np.log10(ratio)
        return decibels / (abs(decibels) + scale_db)

    for (device, _), values in zip(tti.requests, observation["requests"], strict=True):
        row, left = dict(zip(TRAFFIC_REQUEST_COLUMNS, values, strict=True)), device.ttis_left
        if not left:
            assert not values.any()
            continue
        expected = {"has_packet": 1, "urgency": 1 / left, "time_left": (left - 1) / (left + 2)}
        expected["in_reach"] = int(oracle.servable(tti, "given", device))
        for link in device.links:
            usual_w = tti.device_power_w if link == "uplink" else tti.bs_power_w / tti.subcarriers
            expected[f"{link}_fade"] = squashed(device.gain(link) / device.mean_gain, 5)
            expected[f"{link}_margin"] = squashed(usual_w / oracle.least_w(tti, device, link), 10)
            expected[f"{link}_target"] = squashed(oracle.gamma(tti, device, link) / 100, 10)
        expected |= {f"{link}_needed": int(link in device.links) for link in ("uplink", "downlink")}
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-5)
        assert row["set_margin"] * (1 if device.strong else -1) >= 0
    cell = dict(zip(TRAFFIC_CELL_COLUMNS, observation["cell"], strict=True))
    pressure = sum(
        1 / d.ttis_left for d, link in tti.requests if d.ttis_left and link == "downlink"
    )
    assert cell["downlink_pressure"] == pytest.approx(
        pressure / (pressure + tti.subcarriers), abs=1e-5
    )
    assert cell["idle_share"] == pytest.approx(np.mean([not d.ttis_left for d, _ in tti.requests]))


@pytest.mark.parametrize("t", [1, 5, 11])
def test_observations_show_nothing_of_the_future(t, same_until):
    seen = []
    for timeline in same_until(t):
        steps = episode(gym.make("NomaTraffic-v0", timeline=timeline), None)
        seen.append([(observation, info["tti"]) for observation, _, info in steps])
    before = [tuple(step for step in steps if step[1] < t) for steps in seen]
    assert len(before[0]) > t
    assert data_equivalence(*before, exact=True)
    assert not data_equivalence(*(steps[len(before[0])] for steps in seen))


@pytest.mark.parametrize("name", ["traffic", "traffic-reliable", "traffic-dense"])
def test_seeded_episodes_are_pinned(name):
    env = gym.make("NomaTraffic-v0", scenario=name)
    observations, rewards, _ = zip(*episode(env, 11), strict=True)
    found = {
        "steps": len(rewards),
        "return": sum(rewards),
        "packets": len(env.unwrapped.timeline.packets),
        "cell": observations[200]["cell"].tolist(),
        "column_sums": observations[200]["requests"].sum(0).tolist(),
        "next_sum": float(env.reset()[0]["requests"].sum()),
    }
    for key, value in json.loads((DATA / "traffic-episodes-v0.json").read_text(encoding="utf-8"))[
        name
    ].items():
        assert found[key] == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_gymnasiums_checker_passes_and_packets_are_shown(mode):
    env = gym.make("NomaTraffic-v0", scenario=SMALL, render_mode=mode).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=3)
    first = env.render()
    list(episode(env, 3))
    delivered = sum(len(allocation.admitted) for allocation in env.schedule.allocations)
    if mode == "ansi":
        grid = "".join(env.render().splitlines()[1:-1])
        assert (grid.count("#"), grid.count("x")) == (
            delivered,
            len(env.timeline.packets) - delivered,
        )
    else:
        assert env.render().shape == first.shape == (480, 960, 3)
        assert (env.render() != first).any()


def test_a_timeline_without_packets_ends_at_once():
    env = gym.make("NomaTraffic-v0", timeline=dataclasses.replace(SMALL.sample(0), packets=()))
    assert env.reset()[1]["action_mask"].tolist() == [0] * 12 + [1]
    assert env.step(12)[1:4] == (0, True, True)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("NomaTraffic-v0", {"power": "minimal"}, "given power only"),
        ("NomaTraffic-v0", {"scenario": "paper"}, "scenario has no traffic"),
        ("NomaTraffic-v0", {"timeline": 3}, "timeline must be an object"),
        ("NomaSlice-v0", {"scenario": "traffic"}, "play it in NomaTraffic-v0"),
    ],
)
def test_the_wrong_kind_of_problem_is_refused(name, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(name, **arguments)


def test_reset_takes_any_timeline_that_fits():
    env = gym.make("NomaTraffic-v0", scenario=SMALL)
    longer = SMALL.replace(ttis=20, devices=(1, 2, 1))
    env.reset(options={"timeline": longer.sample(0)})
    while not env.step(env.unwrapped.action_masks().argmax())[3]:
        pass
    assert verify(longer.sample(0), env.unwrapped.schedule) == []
    assert env.unwrapped.schedule.objective > 0
    with pytest.raises(InputError, match="timeline has 80 requests"):
        env.reset(options={"timeline": Traffic().sample(0)})
