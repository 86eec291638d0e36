import json
import math

import numpy as np
import pytest
from cells import KNOWN, ttis
from hypothesis import given

import baselines
from nomagym import TTI, Allocation, InputError, Scenario
from nomagym.basics import seeds
from nomagym.channels import indoor_factory
from nomagym.scenario import FIELDS


def test_the_paper_cell_matches_an_independent_record_of_table_1():
    ours, theirs = Scenario.load("paper").sample(0).to_dict(), KNOWN[0]["tti"]
    for key in theirs.keys() - {"devices"}:
        assert ours[key] == pytest.approx(theirs[key], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("name", "counts", "subcarriers"),
    [
        ("paper", [20, 20, 20], 30),
        ("paper-two-slice", [30, 30, 0], 30),
        ("tight", [20, 20, 20], 16),
        ("dense", [80, 80, 80], 48),
    ],
)
def test_named_scenarios(name, counts, subcarriers):
    tti = Scenario.load(name).sample(3)
    assert [sum(d.slice == s for d in tti.devices) for s in "ABC"] == counts
    assert tti.subcarriers == subcarriers
    assert tti == Scenario.load(name).sample(3) != Scenario.load(name).sample(4)


def test_devices_are_uniform_over_the_disc_under_the_papers_path_loss():
    tti = Scenario(devices=(0, 20_000, 0), fading=False).sample(1)
    loss_db = np.array([-10 * math.log10(d.uplink_gain) for d in tti.devices])
    area_share = np.sort((1000 * 10 ** ((loss_db - 120.9 - 20 + 4) / 37.6) / 500) ** 2)
    assert np.abs(area_share - np.linspace(0, 1, 20_000)).max() < 0.012


@pytest.mark.parametrize("antennas", [1, 4, 40])
def test_each_link_fades_alone_as_a_sum_of_exponentials(antennas):
    scenario = Scenario(
        devices=(10_000, 0, 0), radius_m=1000, min_distance_m=1000, antennas=antennas
    )
    devices = scenario.sample(2).devices
    fading = np.array([(d.uplink_gain, d.downlink_gain) for d in devices]) * 10**13.69
    assert fading.mean(0) == pytest.approx([antennas] * 2, rel=0.03)
    assert fading.var(0) == pytest.approx([antennas] * 2, rel=0.08)
    assert abs(np.corrcoef(fading.T)[0, 1]) < 0.03
    rates = np.array([d.uplink_rate_bps for d in devices])
    assert np.percentile(rates, [0, 50, 100]) == pytest.approx([38e3, 49e3, 60e3], rel=0.01)


def test_the_better_half_of_each_slice_is_strong_rounded_up():
    tti = Scenario(devices=(5, 4, 3)).sample(0)
    for name, link, strong in (("A", "uplink", 3), ("B", "uplink", 2), ("C", "downlink", 2)):
        members = sorted((d for d in tti.devices if d.slice == name), key=lambda d: -d.gain(link))
        assert [d.strong for d in members] == [i < strong for i in range(len(members))]


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("value", [math.nan, -1e9, "x", None, [1]])
def test_every_scenario_field_is_validated(field, value):
    if field in ("utility", "physics") and value is None:  # that is their default
        value = b""
    with pytest.raises(InputError, match=field):
        Scenario(**{field: value})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": (0.5, 0.2, 0.1)}, "weights must sum to 1"),
        ({"devices": (3, -1, 2)}, "devices.B"),
        ({"subcarriers": 2.5}, "subcarriers"),
        ({"subcarriers": True}, "subcarriers"),
        ({"uplink_rate_kbps": (60, 38)}, "low to high"),
        ({"subcariers": 3}, "did you mean 'subcarriers'"),
    ],
)
def test_bad_scenario_values(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario().replace(**changes)


def test_scenario_files(tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text('base = "tight"\nsubcarriers = 8\n[devices]\nA = 1\nB = 2\nC = 3', "utf-16")
    assert Scenario.load(path) == Scenario.load("tight").replace(subcarriers=8, devices=(1, 2, 3))
    for content, message in (
        ("bs_power_db = 3", "cell.toml.*did you mean 'bs_power_dbm'"),
        ('base = "tigth"', "did you mean 'tight'"),
        ("subcarriers = ", "not valid TOML"),
        ("format = 5", "format 5"),
        ("", "sets no field"),
    ):
        path.write_text(content)
        with pytest.raises(InputError, match=message):
            Scenario.load(path)


@given(ttis())
def test_json_round_trips(tti):
    allocation = baselines.solve(tti, "greedy")
    assert TTI.from_dict(json.loads(json.dumps(tti.to_dict()))) == tti
    assert Allocation.from_dict(json.loads(json.dumps(allocation.to_dict()))) == allocation


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.pop("format"), "format"),
        (lambda d: d.update(format=6), "upgrade"),
        (lambda d: d.pop("noise_w"), "noise_w"),
        (lambda d: d.update(bs_power_w=math.inf), "bs_power_w"),
        (lambda d: d.update(devices={}), "devices"),
        (lambda d: d["devices"][0].update(uplink_gain=-100), "'A0': uplink_gain"),
        (lambda d: d["devices"][0].pop("downlink_gain"), "downlink_gain is missing"),
        (lambda d: d["devices"][0].update(slice="B"), "slice B has no downlink"),
        (lambda d: d["devices"][0].update(strong="yes"), "strong"),
        (lambda d: d["devices"][1].update(id="A0"), "appears twice"),
    ],
)
def test_bad_ttis(spoil, message):
    data = Scenario().sample(0).to_dict()
    spoil(data)
    with pytest.raises(InputError, match=message):
        TTI.from_dict(data)


def test_training_seeds_avoid_the_held_out_ranges():
    rng = np.random.default_rng(0)
    drawn = [seeds.training_seed(rng) for _ in range(1000)]
    assert seeds.TEST.stop <= seeds.VALIDATION.start < seeds.VALIDATION.stop < min(drawn)
    assert max(drawn) < seeds.LIMIT


def test_a_users_channel_gives_the_gains():
    def flat(distance_m, rng):
        return [np.full(len(distance_m), 100.0), np.full(len(distance_m), 110.0)]

    first = Scenario(channel=flat, fading=False).sample(0).devices[0]
    assert (first.uplink_gain, first.downlink_gain) == pytest.approx(
        (1e-10, 1e-11), rel=1e-9, abs=0
    )
    for wrong in ([1.0, 2.0], math.nan, -100.0, "loud"):
        with pytest.raises(InputError, match="channel must return"):
            Scenario(channel=lambda distance_m, rng, wrong=wrong: wrong).sample(0)


def test_indoor_factory_loss_and_line_of_sight():
    rng = np.random.default_rng(0)
    # At 100 m the view is blocked: 18.6 + 35.7 x 2 + 20 log10(3.5) = 100.88 dB.
    far = indoor_factory(np.full(50_000, 100.0), rng)
    assert (far.mean(), far.std()) == pytest.approx((100.88, 7.2), abs=0.1)
    # At 2 m, one clutter size, it is clear with probability 1 - 0.6: 48.65 dB, or else 51.56.
    near = indoor_factory(np.full(200_000, 2.0), rng)
    assert near.mean() == pytest.approx(0.4 * 48.65 + 0.6 * 51.56, abs=0.05)
    assert near.var() == pytest.approx(0.4 * 4.3**2 + 0.6 * 7.2**2 + 0.24 * 2.91**2, rel=0.02)


def test_the_choice_of_devices_matters_in_the_factory():
    cells = [Scenario.load("factory").sample(seed) for seed in range(5)]
    best, greedy = (sum(baselines.solve(t, m).objective for t in cells) for m in ("ilp", "greedy"))
    assert 0 < greedy < 0.95 * best
