"""Training, comparing and exporting on an objective of the user's own."""

import csv
import json

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
from cells import FAIRNESS
from sb3_contrib import MaskablePPO

import agents
from agents import Settings
from agents.learning import models
from agents.runs import run_files
from nomagym import UTILITY_CELL_COLUMNS, InputError, Scenario, Traffic, from_policy, verify

CELL = Scenario(devices=(5, 4, 4), subcarriers=5, utility=FAIRNESS)
QUICK = {
    "envs": 8,
    "batch_size": 64,
    "checkpoint_every": 10**6,
    "validation_ttis": 4,
    "test_ttis": 3,
}


def train(folder, **changes):
    settings = Settings(**{"scenario": CELL, "steps": 512, **QUICK, **changes})
    return agents.train(settings, folder, progress=False)


def test_a_short_run_learns_a_utility_and_its_table_explains_it(tmp_path):
    formula = "min(c, 2) - a"  # against the weights, which favour A
    comparison = train(tmp_path, steps=4000, envs=16, test_ttis=20, changes={"utility": formula})
    shares = {name: summary.share.mean for name, summary in comparison.summaries.items()}
    assert shares["ppo"] > 0.8 > max(shares["greedy"], shares["random"])
    assert f"The objective is {formula}" in str(comparison)
    assert "know nothing of that objective: as-bep, greedy, random." in str(comparison)
    assert json.loads((tmp_path / "settings.json").read_text(encoding="utf-8"))["format"] == 7
    agent, tti = agents.load(tmp_path), CELL.sample(0)
    assert from_policy(agent)(tti).admitted == agent(tti).admitted
    assert agents.load(tmp_path, samples=16)(tti).objective >= agent(tti).objective


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_training_does_not_depend_on_the_scale(algo, tmp_path):
    for name, formula in (("one", "a + sqrt(b)"), ("other", "1024*(a + sqrt(b))")):
        train(tmp_path / name, algo=algo, changes={"utility": formula})
    one, other = (run_files.read_arrays(f / run_files.CHECKPOINT)[0] for f in tmp_path.iterdir())
    assert all((one[name] == other[name]).all() for name in one)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_untrained_network_heeds_the_counts_more_than_the_other_columns(algo):
    model = models.build(Settings(algo=algo, scenario=CELL, envs=2), agents.make_vec_env(2, CELL))
    networks = [each for each in model.policy.modules() if isinstance(each, agents.SharedNetwork)]
    assert len(networks) == (2 if algo == "dqn" else 1)
    for network in networks:
        by_column = network.cell_in.weight.abs().mean(0)
        assert by_column[-3:].min() > 5 * by_column[:-3].max()


def test_ppo_takes_more_steps_with_a_utility_also_from_a_shipped_agent():
    steps = Settings(scenario=CELL).steps
    assert steps > Settings().steps > Settings(init="ppo").steps
    assert steps == Settings(changes={"utility": FAIRNESS}).steps
    assert steps == Settings(scenario=CELL, init="ppo").steps


@pytest.mark.slow
def test_a_run_from_a_shipped_agent_starts_with_its_decisions_and_exports(tmp_path):
    comparison = train(tmp_path / "run", init="ppo", learning_rate=0.0)
    own, start = (comparison.outcomes[name][0] for name in ("ppo", "ppo (start)"))
    assert [o.admitted for o in own] == [o.admitted for o in start]
    agents.export_onnx(tmp_path / "run", tmp_path / "run.onnx")
    observation, _ = gym.make_vec("NomaSlice-v0", 3, scenario=CELL).reset(seed=0)
    actions, _ = onnxruntime.InferenceSession(tmp_path / "run.onnx").run(None, observation)
    assert (actions == agents.load(tmp_path / "run").predict(observation)[0]).all()


def test_the_stock_network_and_a_users_model_see_the_counts(tmp_path):
    train(tmp_path / "stock", policy="mlp")
    model = MaskablePPO(
        agents.SharedPolicy, agents.make_vec_env(2, CELL), n_steps=16, batch_size=32
    )
    model.learn(32, agents.Recorder(tmp_path / "mine", CELL, count=2).callback())
    model.save(tmp_path / "model")
    tti, widths = CELL.sample(0), []
    function = from_policy(lambda seen: widths.append(len(seen["cell"])) or 0)
    loaded = from_policy(MaskablePPO.load(tmp_path / "model"))
    on_energy = from_policy(lambda seen: np.zeros((13, 3)), "NomaEnergy-v0")
    others = [agents.load(name) for name in (tmp_path / "stock", "hybrid-priced", "ppo-energy")]
    assert [verify(tti, each(tti)) for each in (function, loaded, on_energy, *others)] == [[]] * 6
    assert set(widths) == {len(UTILITY_CELL_COLUMNS)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["train", "--set", "utility=log(a)"], "utility: 'log(a)' is not finite at a=0"),
        (["train", "--set", "utility=a", "--critic", "priced"], "cannot judge a utility"),
        (["train", "--set", "utility=a", "--scenario", "energy"], "under traffic"),
        (["compare", "ppo", "--set", "utility=a", "--split"], "split: a utility"),
    ],
)
def test_refusals_come_before_any_folder(words, message, refused, tmp_path):
    assert message in refused(*words)
    assert list(tmp_path.iterdir()) == []


def test_commands_follow_from_the_field_and_keep_it_text(command, tmp_path):
    formula = "-a*(b<c)+c"
    (tmp_path / "t.csv").write_text("slice,path_loss_db,strong\nA,100,1\nB,100,1\nC,100,1\nC,101,1")
    out = command("solve", "t.csv", f"--utility={formula}", "--uplink-rate-kbps", 40)[1]
    assert "objective 2: 2 of 4 devices (A 0, B 0, C 2)" in out
    (tmp_path / "cell.toml").write_text(f'devices = [2, 2, 2]\nutility = "{formula}"')
    outs = ["--out", "t.html", "--out", "t.tex"]
    assert command("compare", "ppo", "--scenario", "cell.toml", "--ttis", 2, *outs)[0] == 0
    assert "-a*(b&lt;c)+c" in (tmp_path / "t.html").read_text(encoding="utf-8")
    assert r"-a{*}(b\textless{}c)+c" in (tmp_path / "t.tex").read_text(encoding="utf-8")
    vary = ["--vary", f"utility={formula},{FAIRNESS}", "--out", "s.csv"]
    assert command("sweep", "priced", "--scenario", "cell.toml", "--ttis", 2, *vary)[0] == 0
    values = {row["value"] for row in csv.DictReader((tmp_path / "s.csv").open())}
    assert values == {f"'{formula}", FAIRNESS}


def test_our_network_reads_columns_that_a_wrapper_appends():
    for scenario, rows in ((CELL, "requests"), (Traffic.load("energy"), "devices")):
        env = agents.make_vec_env(2, scenario)
        seen, spaces = env.reset(), dict(env.observation_space)
        for key in (rows, "cell"):
            seen[key] = np.concatenate([seen[key], np.ones_like(seen[key][..., :2])], -1)
            spaces[key] = gym.spaces.Box(-1, 1, seen[key].shape[1:])
        network = agents.SharedNetwork(gym.spaces.Dict(spaces))
        network(seen)[1].sum().backward()
        assert all(
            layer.weight.grad[:, -1].any() for layer in (network.request_in, network.cell_in)
        )
    with pytest.raises(InputError, match="observation_space"):
        agents.SharedNetwork(gym.spaces.Dict({**spaces, "cell": gym.spaces.Box(-1, 1, (5,))}))
