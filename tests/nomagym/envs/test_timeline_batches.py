import gymnasium as gym
import numpy as np
import pytest
from cells import random_legal
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from nomagym import Trace, Traffic

FRESH = Traffic().replace(devices=(3, 3, 3), subcarriers=2, ttis=7, radius_m=700)
STALE = Traffic.load("stale").replace(devices=(3, 3, 3), subcarriers=2, ttis=7)
FACTORY = FRESH.replace(channel="indoor-factory", radius_m=500)
TRACE = Trace(STALE.replace(ttis=80, report_delay=0).sample(0).ttis)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("NomaTraffic-v0", {"scenario": FRESH}),
        ("NomaTraffic-v0", {"scenario": FACTORY, "observe_mask": False}),
        ("NomaTraffic-v0", {"scenario": FRESH.replace(trace=TRACE)}),
        ("NomaTraffic-v0", {"timeline": FRESH.sample(1), "max_episode_steps": 9}),
        ("NomaStale-v0", {"scenario": STALE}),
        ("NomaStale-v0", {"scenario": STALE.replace(trace=TRACE, spread_power=False)}),
        ("NomaStale-v0", {"timeline": STALE.sample(1), "max_episode_steps": 9}),
    ],
)
def test_the_batch_plays_exactly_the_timelines_of_single_environments(mode, name, arguments):
    native = gym.make_vec(name, 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **arguments)
    result, rng = native.reset(seed=7), np.random.default_rng(0)
    assert data_equivalence(result, singles.reset(seed=7), exact=True)
    episodes = earned = 0
    for step in range(100):
        actions = random_legal(result[-1]["action_mask"] | (step % 7 == 0), rng)
        result = native.step(actions)
        assert data_equivalence(result, singles.step(actions), exact=True)
        ended = result[2] | result[3]
        episodes, earned = episodes + ended.sum(), earned + result[1].sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            singles.reset(options={"reset_mask": ended})
            result = native.reset(options={"reset_mask": ended})
    assert episodes >= 6
    assert earned > 0
    assert native.schedules == tuple(env.unwrapped.schedule for env in singles.envs)
