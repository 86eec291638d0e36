"""A recorded score is right, refused or marked, and recording never costs any training."""

import csv
import errno
import itertools
import json
import math
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import pytest
from cells import DATA, examples
from gymnasium import wrappers
from hypothesis import settings, stateful, strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
import baselines
from agents import Recorder
from agents.runs import run_files
from nomagym import InputError, Scenario, Traffic, from_policy
from nomagym.basics import run_folders, seeds

CELL = Scenario(devices=(4, 3, 3), subcarriers=4)
ENERGY = Traffic.load("energy").replace(devices=(2, 2, 2), subcarriers=2, ttis=6)
SHORT = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def rule(name):
    return lambda tti: baselines.solve(tti, name)


def true_share(scheduler, scenario, count, ceiling="ilp"):
    ttis = scenario.held_out(seeds.VALIDATION, count)
    return sum(scheduler(t).objective for t in ttis) / sum(rule(ceiling)(t).objective for t in ttis)


def steps_in(folder):
    return [
        steps
        for steps, _ in json.loads((folder / "curve.json").read_text(encoding="utf-8"))["points"]
    ]


def model_on(scenario=CELL, **arguments):
    return MaskablePPO(agents.SharedPolicy, agents.make_vec_env(1, scenario, **arguments), **SHORT)


def everywhere(curves, tmp_path):
    """What a reader sees in the table, in the figure and in each saved file."""
    for suffix in ("csv", "json", "html"):
        curves.save(tmp_path / f"seen.{suffix}")
    drawn = " ".join(text.get_text() for text in curves.figure().texts).replace("\n", " ")
    return [
        str(curves),
        drawn,
        *(path.read_text(encoding="utf-8") for path in tmp_path.glob("seen.*")),
    ]


def test_the_ceiling_follows_the_learner_as_in_compare(tmp_path):
    agent, tight = agents.load("ppo", power="minimal"), Scenario.load("tight")
    share = Recorder(tmp_path / "a", "tight", count=3).record(0, agent)
    assert share == pytest.approx(true_share(agent, tight, 3, "optimal"))
    assert "tight, minimal power, 3 validation problems: share of optimal" in str(
        agents.curves(tmp_path / "a")
    )
    assert Recorder(tmp_path / "a", "tight", count=3).record(5, agent) == pytest.approx(share)
    with pytest.raises(InputError, match="power: the learner uses minimal"):
        Recorder(tmp_path / "b", "tight", count=3, power="given").record(0, agent)
    model_on(power="minimal").learn(32, Recorder(tmp_path / "c", CELL, count=2).callback())
    assert agents.curves(tmp_path / "c").ceiling == "optimal"


def test_powers_that_the_ceiling_does_not_cover_are_marked(tmp_path):
    Recorder(tmp_path / "a", CELL, count=3).record(0, rule("optimal"))
    seen = [
        *everywhere(agents.curves(tmp_path / "a"), tmp_path),
        (tmp_path / "a/curve.csv").read_text(encoding="utf-8"),
    ]
    assert all("not made under given power" in text for text in seen)


def test_a_learner_of_another_scenario_is_refused_before_its_first_step_or_marked(tmp_path):
    energy = PPO(agents.SharedPolicy, agents.make_vec_env(1, ENERGY), **SHORT)
    for model, scenario, message in (
        (energy, (), "trains in NomaEnergy-v0"),
        (energy, ("paper",), "trains in NomaEnergy-v0"),
        (model_on("tight"), (), "was trained on tight"),
    ):
        with pytest.raises(InputError, match=message):
            model.learn(32, Recorder(tmp_path / "a", *scenario).callback())
        assert (model.num_timesteps, list(tmp_path.iterdir())) == (0, [])
    model_on("tight").learn(32, Recorder(tmp_path / "a", CELL, count=2).callback())
    assert agents.curves(tmp_path / "a").cautions == {"a": ["trained on tight"]}


def test_sorting_the_keys_of_a_curves_file_changes_no_share(tmp_path):
    share = Recorder(tmp_path, CELL, count=2).record(0, rule("as-bep"))
    stored = json.loads((tmp_path / "curve.json").read_text(encoding="utf-8"))
    (tmp_path / "curve.json").write_text(json.dumps(stored, sort_keys=True))
    assert agents.curves(tmp_path).to_dict()["rows"][0]["share"] == pytest.approx(share)


def test_curves_on_other_problems_are_marked_and_take_no_baselines(tmp_path):
    for name, count in (("many", 6), ("few", 2)):
        Recorder(tmp_path / name, CELL, count=count).record(0, rule("as-bep"))
    curves = agents.curves([tmp_path / "few", tmp_path / "many"])
    assert curves.baselines["random"] == pytest.approx(true_share(rule("random"), CELL, 6))
    assert "few (*)" in [text.get_text() for text in curves.figure().legends[0].texts]
    assert all("scored on 2 problems" in text for text in everywhere(curves, tmp_path))
    Recorder(tmp_path / "mine", count=2).record(0, rule("greedy"))
    beside_ours = agents.curves(tmp_path / "mine", reference=True)
    assert beside_ours.baselines == agents.curves([], reference="paper").baselines
    assert [label for label, own in beside_ours.cautions.items() if own] == ["mine"]


@pytest.mark.parametrize(
    ("folders", "expected"),
    [
        (["lr_0.001", "lr_0.0003"], {"lr_0.001": 1, "lr_0.0003": 1}),
        (["width-32", "width-64"], {"width-32": 1, "width-64": 1}),
        (["a/1", "b/1"], {"a/1": 1, "b/1": 1}),
        (["oilseed1", "oilseed2"], {"oilseed1": 1, "oilseed2": 1}),
        (["ppo_seed=1_w2", "ppo_seed=2_w2", "ppo_seed=2_w3"], {"ppo_w2": 2, "ppo_w3": 1}),
        (["mine/seed0", "mine/seed1"], {"mine": 2}),
        (["seed0/ppo", "seed1/ppo"], {"ppo": 2}),
        (["a/x-seed0", "a/x-seed1", "b/x-seed0"], {"a/x": 2, "b/x": 1}),
    ],
)
def test_only_the_word_seed_makes_seeds_of_folders(folders, expected, tmp_path):
    for folder in folders:
        Recorder(tmp_path / folder, CELL, count=1).record(0, rule("greedy"))
    assert agents.curves([tmp_path / folder for folder in folders]).seeds == expected


def test_stored_curves_that_were_taken_for_seeds_come_apart():
    found = agents.curves([DATA / "format-4" / name for name in ("lr_0.001", "lr_0.0003")])
    assert found.seeds == {"lr_0.001": 1, "lr_0.0003": 1}


@pytest.mark.parametrize("normalising", ["batch", "single"])
def test_an_env_of_its_own_gets_the_training_statistics(normalising, tmp_path):
    def make():
        flat = wrappers.FlattenObservation(gym.make("NomaSlice-v0", scenario=CELL))
        if normalising == "single":
            return DummyVecEnv([lambda: wrappers.NormalizeObservation(flat)])
        return VecNormalize(DummyVecEnv([lambda: flat]))

    model = MaskablePPO("MlpPolicy", make(), **SHORT)
    model.learn(64, Recorder(tmp_path, CELL, name="mine", count=4).callback(32, make()))
    assert steps_in(tmp_path) == [0, 32, 64]
    last = agents.curves(tmp_path).methods["mine"][-1][1].mean
    assert last == pytest.approx(true_share(from_policy(model), CELL, 4))


def test_an_environments_id_serves_as_env(tmp_path):
    model_on().learn(32, Recorder(tmp_path, CELL, count=1).callback(env="NomaSlice-v0"))
    assert steps_in(tmp_path) == [0, 32]


def test_training_goes_on_from_a_checkpoint_that_is_older_than_the_last_record(tmp_path):
    def callback():
        return Recorder(tmp_path / "mine", CELL, count=1).callback(32)

    model = model_on().learn(32, callback())
    model.save(tmp_path / "checkpoint")
    model.learn(96, callback(), reset_num_timesteps=False)
    loaded = MaskablePPO.load(tmp_path / "checkpoint", agents.make_vec_env(1, CELL))
    loaded.learn(32, callback(), reset_num_timesteps=False)
    assert steps_in(tmp_path / "mine") == [0, 32, 64]
    rows = csv.DictReader(
        (tmp_path / "mine" / "curve-aside-1.csv").read_text(encoding="utf-8").splitlines()
    )
    assert [row["steps"] for row in rows] == ["0", "32", "64", "96", "128"]
    with pytest.raises(InputError, match="already reaches 64"):
        model_on().learn(32, callback())


def test_after_step_0_a_failing_record_only_warns(tmp_path, caplog):
    recorder = Recorder(tmp_path, CELL, count=1)
    with pytest.raises(InputError, match="ZeroDivisionError"):
        recorder.record(0, lambda _: 1 / 0)
    assert math.isnan(recorder.record(1, lambda _: 1 / 0))
    assert "step 1 is not recorded" in caplog.text
    assert recorder.record(2, rule("ilp")) == pytest.approx(1)
    assert steps_in(tmp_path) == [2]


@pytest.mark.parametrize("held", ["curve.csv", "checkpoint.safetensors", "comparison.json"])
def test_a_file_that_another_program_holds_stops_no_training(held, tmp_path, monkeypatch, caplog):
    replace = Path.replace

    def as_on_windows(path, target):
        if Path(target).name == held:
            raise PermissionError(13, "The file is in use", str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    model_on().learn(64, Recorder(tmp_path / "mine", CELL, count=1).callback(32))
    assert steps_in(tmp_path / "mine") == [0, 32, 64]
    quick = agents.Settings(scenario=CELL, envs=2, steps=128, validation_ttis=1, test_ttis=1)
    assert agents.train(quick, tmp_path / "run", progress=False).summaries["ppo"]
    assert steps_in(tmp_path / "run")[-1] == 128
    assert "The file is in use" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_without_real_locks_a_killed_job_blocks_nothing(code, tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(getattr(errno, code), "no locks here")

    (tmp_path / ".lock").write_text("12345\nanother-node\n")
    monkeypatch.setattr("fcntl.flock", refuse)
    with run_folders.locked(tmp_path):
        assert "cannot be locked" in caplog.text


def test_no_result_is_saved_over_a_recording_or_a_run(tmp_path):
    Recorder(tmp_path / "rec", CELL, count=1).record(0, rule("greedy"))
    shutil.copytree(DATA / "format-1" / "ppo-shared", tmp_path / "run")
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    results = agents.curves(tmp_path / "rec"), agents.compare(["greedy"], CELL, ttis=1)
    names = ("curve.json", "curve.csv", "settings.json", "Curve.JSON")
    for result, folder, name in itertools.product(results, ("rec", "run"), names):
        with pytest.raises(InputError, match="would overwrite a file of that run"):
            result.save(tmp_path / folder / name)
    with pytest.raises(InputError, match="would overwrite a file of that run"):
        agents.export_onnx("ppo", tmp_path / "run" / run_files.WEIGHTS)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    for _ in range(2):  # elsewhere the name is free
        results[0].save(tmp_path / "figures" / "curve.json")


def test_a_recording_is_no_run(refused, tmp_path):
    Recorder(tmp_path / "rec", CELL, count=1).record(0, rule("greedy"))
    for words in (["compare"], ["train", "--resume"], ["train", "--init"]):
        assert "has a recorded curve, and no run" in refused(*words, "rec")


RULES = ("greedy", "as-bep", "random")
FOLDERS = {"a-seed0": 3, "a-seed1": 3, "a-seed2": 2, "a-7": 3}  # with their numbers of problems


class Recordings(stateful.RuleBasedStateMachine):
    """Several learners record, are killed and go on. `expected` has what each curve must hold."""

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.recorders, self.expected, self.ever = {}, {}, set()

    def teardown(self):
        shutil.rmtree(self.root)

    def new_recorder(self, folder):
        return Recorder(self.root / folder, CELL, count=FOLDERS[folder])

    def add(self, folder, steps, name):
        if folder not in self.recorders:
            self.recorders[folder] = self.new_recorder(folder)
        share = self.recorders[folder].record(steps, rule(name))
        assert share == pytest.approx(SHARES[name, FOLDERS[folder]])
        earlier = {s: value for s, value in self.expected.get(folder, {}).items() if s < steps}
        self.expected[folder] = earlier | {steps: share}
        self.ever.add((folder, steps, round(share, 9)))

    @stateful.rule(
        folder=st.sampled_from(list(FOLDERS)), gap=st.integers(1, 9), name=st.sampled_from(RULES)
    )
    def record(self, folder, gap, name):
        self.add(folder, max(self.expected.get(folder, [-gap])) + gap, name)

    @stateful.precondition(lambda self: self.expected)
    @stateful.rule(data=st.data(), name=st.sampled_from(RULES))
    def kill_and_go_on_from_a_checkpoint(self, data, name):
        folder = data.draw(st.sampled_from(sorted(self.expected)))
        del self.recorders[folder]
        self.add(folder, data.draw(st.integers(1, max(self.expected[folder]) + 3)), name)

    @stateful.precondition(lambda self: self.expected)
    @stateful.rule(data=st.data())
    def a_new_learner_is_refused_and_a_failing_one_changes_nothing(self, data):
        folder = data.draw(st.sampled_from(sorted(self.expected)))
        with pytest.raises(InputError, match="already reaches"):
            self.new_recorder(folder).record(0, rule("greedy"))
        assert math.isnan(self.recorders[folder].record(1, lambda _: None))

    @stateful.precondition(lambda self: self.expected)
    @stateful.rule(data=st.data())
    def merge_in_any_order(self, data):
        orders = sorted(self.expected), data.draw(st.permutations(sorted(self.expected)))
        one, other = (agents.curves([self.root / name for name in order]) for order in orders)
        assert repr(sorted(one.methods.items())) == repr(sorted(other.methods.items()))
        assert (one.baselines, one.cautions) == (other.baselines, other.cautions)
        most = max(FOLDERS[folder] for folder in self.expected)
        assert one.baselines["random"] == pytest.approx(SHARES["random", most])
        assert all(bool(one.cautions[k]) == (one.problems[k] != most) for k in one.methods)
        together = len(self.expected.keys() & {"a-seed0", "a-seed1"})
        assert sorted(one.seeds.values())[-1] == max(together, 1)

    @stateful.invariant()
    def each_curve_is_its_last_learners_and_no_point_is_lost(self):
        kept = set()
        for path in self.root.glob("*/curve*.json"):
            stored = json.loads(path.read_text(encoding="utf-8"))
            shares = {s: x / stored["levels"]["ilp"] for s, x in stored["points"]}
            kept |= {(path.parent.name, s, round(share, 9)) for s, share in shares.items()}
            assert path.name != "curve.json" or shares == self.expected[path.parent.name]
        assert kept == self.ever


class Shares(dict):
    def __missing__(self, key):
        return self.setdefault(key, true_share(rule(key[0]), CELL, key[1]))


SHARES = Shares()
Recordings.TestCase.settings = settings(max_examples=examples(12), stateful_step_count=14)
TestRecordings = Recordings.TestCase
