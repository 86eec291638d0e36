import dataclasses
import json
import math
from itertools import pairwise

import gymnasium as gym
import numpy as np
import oracle
import pytest
from cells import DATA, SEEDS, random_legal, stale_traffics
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given

from nomagym import STALE_REQUEST_COLUMNS, InputError, Trace, Traffic, verify

SMALL = Traffic.load("stale").replace(devices=(3, 3, 3), subcarriers=2, ttis=7)
TRACE = Trace(SMALL.replace(ttis=80, report_delay=0).sample(0).ttis)


def episode(env, seed):
    """The observation, reward and TTI of a reset, then of random legal steps."""
    (observation, info), rng, over = env.reset(seed=seed), np.random.default_rng(0), False
    steps = [(observation, 0.0, info["tti"])]
    while not over:
        observation, reward, over, truncated, info = env.step(
            random_legal(info["action_mask"], rng)
        )
        assert not truncated
        steps.append((observation, reward, info["tti"]))
    return tuple(steps)


@given(stale_traffics(), SEEDS)
def test_the_return_is_the_objective_and_stored_timelines_play_the_same(traffic, seed):
    env, timeline = gym.make("NomaStale-v0", scenario=traffic).unwrapped, traffic.sample(seed)
    steps = episode(env, seed)
    assert verify(timeline, env.schedule) == []
    assert sum(reward for _, reward, _ in steps) == pytest.approx(env.schedule.objective)
    assert all(observation in env.observation_space for observation, _, _ in steps)
    assert not any(now[1] for before, now in pairwise(steps[:-1]) if now[2] == before[2])
    stored = gym.make("NomaStale-v0", timeline=timeline.to_dict()).unwrapped
    for (observation, *rest), step in zip(episode(stored, None), steps, strict=True):
        assert data_equivalence(observation, step[0], exact=True)
        assert rest == pytest.approx(step[1:])
    assert stored.schedule == env.schedule


def test_its_first_columns_are_those_of_traffic():
    stale = gym.make("NomaStale-v0").reset(seed=3)[0]
    for name, part in gym.make("NomaTraffic-v0").reset(seed=3)[0].items():
        assert (stale[name][..., : part.shape[-1]] == part).all()


def test_the_slack_of_an_uplink_pair_is_the_margin_that_spreading_gives():
    env, checked = gym.make("NomaStale-v0").unwrapped, 0
    for seed in range(20):
        mask, tti = env.reset(seed=seed)[1]["action_mask"], env.tti
        hosts = [
            i
            for i, (d, link) in enumerate(tti.requests)
            if mask[i] and d.strong and link == "uplink"
        ]
        if hosts and (step := env.step(hosts[0]))[0]["cell"][10]:
            i = step[0]["action_mask"].argmax()
            host, guest = tti.requests[hosts[0]][0], tti.requests[i][0]
            room = tti.device_power_w / oracle.least_w(tti, host, "uplink")
            margin = max(np.roots([oracle.gamma(tti, guest, "uplink"), 1, -room]))
            slack_db = 10 * math.log10(
                min(margin, tti.device_power_w / oracle.least_w(tti, guest, "uplink"))
            )
            row = dict(zip(STALE_REQUEST_COLUMNS, step[0]["requests"][i], strict=True))
            assert row["slack"] == pytest.approx(slack_db / (slack_db + 5), abs=1e-5)
            assert 0 < row["occupant_loss"] < 0.5
            checked += 1
    assert checked > 5


@pytest.mark.parametrize("t", [0, 4])
def test_no_observation_shows_a_ttis_actual_gains_before_it_is_over(t):
    timeline = Traffic.load("stale").replace(ttis=12).sample(0)
    lost = [row if i < t else [1e-30] * len(row) for i, row in enumerate(timeline.actual_gains)]
    one, other = (
        episode(gym.make("NomaStale-v0", timeline=each), None)
        for each in (timeline, dataclasses.replace(timeline, actual_gains=lost))
    )
    count = sum(step[2] <= t for step in one)
    assert data_equivalence(one[:count], other[:count], exact=True)
    assert not data_equivalence(one[count], other[count])


@pytest.mark.parametrize("name", ["stale", "stale-slow", "stale-dense"])
def test_seeded_episodes_are_pinned(name):
    observations, rewards, _ = zip(
        *episode(gym.make("NomaStale-v0", scenario=name), 11), strict=True
    )
    pinned = json.loads((DATA / "stale-episodes-v0.json").read_text(encoding="utf-8"))[name]
    assert (len(rewards), sum(rewards)) == (pinned["steps"], pinned["return"])
    for part in ("cell", "requests"):
        sums = sum(o[part].reshape(-1, len(pinned[part])).sum(0) for o in observations[200:220])
        assert sums == pytest.approx(pinned[part], abs=2e-3)


def test_gymnasiums_checker_passes_and_failed_attempts_are_shown():
    env = gym.make("NomaStale-v0", scenario=SMALL.replace(ttis=30), render_mode="ansi").unwrapped
    check_env(env, skip_render_check=True)
    episode(env, 3)
    failed = sum(len(a.admitted) for a in env.schedule.allocations) - sum(
        map(len, env.schedule.delivered)
    )
    grid = "".join(env.render().splitlines()[1:-1])
    assert grid.count("!") + grid.count("X") == failed > 0


def test_other_environments_refuse_stale_reports_and_name_this_one():
    for attempt in (
        lambda: gym.make("NomaTraffic-v0", scenario="stale"),
        lambda: gym.make("NomaSlice-v0", scenario="stale"),
        lambda: gym.make_vec("NomaTraffic-v0", timeline=SMALL.sample(0)),
        lambda: gym.make("NomaTraffic-v0").reset(options={"timeline": SMALL.sample(0)}),
    ):
        with pytest.raises(InputError, match="play it in NomaStale-v0"):
            attempt()


def test_a_trainers_chances_are_the_share_of_real_channels_that_deliver():
    batch = gym.make_vec("NomaStale-v0", 600, scenario="stale-slow")
    mask, rng, episodes = (
        batch.reset(seed=0)[1]["action_mask"],
        np.random.default_rng(0),
        batch.episodes,
    )
    channel_draws = episodes.channel_draws(64)
    channel_draws.draw(np.arange(600), rng)
    while not episodes.done().all():
        super(type(episodes), episodes).play(mask.argmax(1))  # without ending any TTI
        mask = episodes.observe()["action_mask"]
    expected = (channel_draws.chances() * episodes.requests["weight"]).sum()
    episodes.advance()
    assert episodes.earned.sum() == pytest.approx(expected, rel=0.05)
