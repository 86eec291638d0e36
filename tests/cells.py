"""TTIs for tests, and ways to play them."""

import dataclasses
import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import settings, strategies as st

from nomagym import TTI, Device, Scenario, Traffic

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
KNOWN = [
    json.loads(line) for line in (DATA / "optima.jsonl").read_text(encoding="utf-8").splitlines()
]
TIMELINES = [
    json.loads(line) for line in (DATA / "timelines.jsonl").read_text(encoding="utf-8").splitlines()
]

FAIRNESS = "min(a, b, c)"
FORMULAS = (
    "log(1 + a) + log(1 + b) + log(1 + c)",
    FAIRNESS,
    "0.7*a + 0.2*b + 0.1*c + 2*(b >= 2) + 2*(c >= 2)",
    "a - 3*max(0, 0.5*devices_b - b)",
    "min(b, 2) - 0.1*b",
    "1e12*(a == 9) + 1e-3*sqrt(b) + (1 <= c < 3) - abs(a - b)/1e6",
    "-a - b - c + 7",
)

POWERS = st.sampled_from(["given", "minimal"])
SEEDS = st.integers(0, 10**6)


def examples(percent):
    """For a slow property test, a share of the usual number of examples."""
    return max(settings().max_examples * percent // 100, 1)


@st.composite
def ttis(draw, most=8):
    """Varied cells with up to `most` devices a slice, where each limit binds some of the time."""
    rng = np.random.default_rng(draw(SEEDS))
    shares = rng.dirichlet([1, 1, 1])
    counts = rng.integers(0, most + 1, 3)
    counts[0] += not counts.any()
    scenario = Scenario(
        devices=tuple(counts),
        subcarriers=int(rng.integers(1, counts.sum() + 2)),
        weights=tuple(shares if rng.random() < 0.3 else rng.multinomial(20, shares) / 20),
        bs_power_dbm=rng.uniform(8, 32),
        device_power_dbm=rng.uniform(12, 28),
        ftpc_tau=rng.choice([0, rng.uniform(-1, 1)]),
        ftpc_rho=rng.uniform(1, 3),
        uplink_rate_kbps=(20, rng.uniform(20, 70)),
        downlink_rate_kbps=(25, rng.choice([25, rng.uniform(25, 60)])),
        strong_share=rng.choice([0, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5, 1]),
        radius_m=rng.choice([30, 300, 500, 500, 900]),
    )
    return scenario.sample(draw(SEEDS))


@st.composite
def weighted_ttis(draw, most=8):
    """The same, where some or all devices have weights of any scale, and some nothing to send."""
    tti, rng = draw(ttis(most)), np.random.default_rng(draw(SEEDS))
    scale, share, digits = rng.choice([1, 1, 1e-2, 300]), rng.choice([0.5, 1]), rng.choice([1, 12])
    devices = [
        dataclasses.replace(
            d,
            weight=scale * round(rng.random(), digits) if rng.random() < share else None,
            ttis_left=[None, 0, 1, 3, 3][rng.integers(5)],
        )
        for d in tti.devices
    ]
    return dataclasses.replace(tti, devices=devices)


@st.composite
def traffics(draw, most=4, longest=8):
    """Small and varied traffic, in which packets compete."""
    rng = np.random.default_rng(draw(SEEDS))
    counts, periods = rng.integers(0, most + 1, 3), rng.integers(1, 5, 3)
    counts[0] += not counts.any()
    ttis = int(rng.integers(1, longest + 1))
    return Traffic().replace(
        devices=tuple(counts),
        subcarriers=int(rng.integers(1, 4)),
        ttis=ttis,
        period=periods.tolist(),
        deadline=rng.integers(1, np.minimum(periods, ttis) + 1).tolist(),
        sporadic=(rng.random(3) < 0.4).tolist(),
        correlation=rng.choice([0, 0.7, 1]),
        antennas=int(rng.integers(1, 4)),
        weights=tuple(rng.multinomial(20, [1 / 3] * 3) / 20),
        bs_power_dbm=rng.uniform(15, 32),
        ftpc_rho=rng.uniform(1, 2),
        radius_m=rng.choice([200, 500, 900]),
        uplink_rate_kbps=(20, 55),
        downlink_rate_kbps=(20, 55),
    )


@st.composite
def stale_traffics(draw, most=4, longest=8):
    reports = {"report_delay": draw(st.integers(1, 3)), "spread_power": draw(st.integers(0, 3)) < 3}
    return draw(traffics(most, longest)).replace(**reports)


@st.composite
def energy_traffics(draw, most=4, longest=8):
    """With fresh or stale reports, and powers that are sent as granted."""
    changes = {
        "report_delay": draw(st.integers(0, 2)),
        "energy_price": draw(st.sampled_from([0.5, 0.02, 8, 0])),
    }
    return draw(traffics(most, longest)).replace(spread_power=False, **changes)


def timelines(most=4, longest=8):
    return st.builds(Traffic.sample, traffics(most, longest), SEEDS)


def device(name, strong, up=None, down=None):
    """A device of the slice that starts its name. A link is (gain, SINR target) in `unit_cell`."""
    links = {}
    for link, given in (("uplink", up), ("downlink", down)):
        if given:
            links |= {f"{link}_gain": given[0], f"{link}_rate_bps": np.log2(1 + given[1])}
    return Device(name, name[0], strong, **links)


def unit_cell(devices, subcarriers, bs_power_w=10.0, rho=1.0):
    """A cell with 1 Hz sub-carriers, 1 W of noise and 10 W devices, for working by hand."""
    weights = {"A": 0.7, "B": 0.2, "C": 0.1}
    return TTI(subcarriers, 1.0, 1.0, 10.0, bs_power_w, weights, 0.0, rho, devices)


def columns_of(allocation):
    """The sets of devices that have a sub-carrier, in order."""
    used = sorted({grant.subcarrier for grant in allocation.grants})
    return [{g.device for g in allocation.grants if g.subcarrier == s} for s in used]


def random_legal(mask, rng):
    return ((1 + rng.random(mask.shape)) * mask).argmax(-1)


def random_episode(env, seed):
    """Yield the observation, reward and end flag of a reset, then of random legal steps."""
    rng, done = np.random.default_rng(seed), False
    observation, _ = env.reset(seed=seed)
    yield None, observation, 0.0, False
    while not done:
        action = int(random_legal(observation["action_mask"], rng))
        observation, reward, done, _, _ = env.step(action)
        yield action, observation, reward, done


def replay(tti, actions, power):
    """Play a whole episode strictly. Return its return and its allocation."""
    env = gym.make("NomaSlice-v0", tti=tti, power=power, on_illegal="raise").unwrapped
    env.reset()
    steps = [env.step(action) for action in actions]
    assert [step[2] for step in steps] == [False] * (len(steps) - 1) + [True]
    return sum(step[1] for step in steps), env.allocation


def python(*words, **options):
    """Run a new interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def figures_of(comparison):
    """The words and means of a printed comparison's tables, without title, intervals and notes."""
    tables = " ".join(str(comparison).split("\n\n")[1:-1])
    return re.sub(r"\[.*?\]|--+", "", tables).split()
