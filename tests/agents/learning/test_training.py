import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import torch
from cells import DATA, ROOT, random_legal
from pytorch_optimizer import SOAP
from short_runs import FLAGS, QUICK, SMALL, train

import agents
import baselines
from agents import Settings
from agents.learning import checkpoints, models, starting
from agents.learning.computed_critic import PricedAdvantages
from agents.learning.soap import Soap
from agents.runs import run_files
from agents.settings import FIELDS, read_settings
from nomagym import InputError, Trace
from nomagym.basics import seeds
from nomagym_cli import _parser


def checkpoint(folder):
    return run_files.read_arrays(folder / run_files.CHECKPOINT)


def same(first, second):
    return first.keys() == second.keys() and all((first[k] == second[k]).all() for k in first)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_short_run_learns_to_beat_as_bep(algo, tmp_path):
    sizes = {"envs": 32, "batch_size": 64, "checkpoint_every": 16_384, "test_ttis": 20}
    summaries = train(tmp_path, algo=algo, scenario="paper", steps=14_000, **sizes).summaries
    assert summaries[algo].share.mean > 0.85 > summaries["as-bep"].share.mean
    assert checkpoint(tmp_path)[1]["illegal_actions"] == 0


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_same_seed_gives_the_same_run(algo, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train(tmp_path / name, algo=algo, seed=seed)
    a, b, c = (checkpoint(tmp_path / name)[0] for name in "abc")
    assert same(a, b)
    assert not same(a, c)


@pytest.mark.parametrize("policy", ["shared", "mlp"])
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_stored_weights_are_the_best_on_validation(algo, policy, tmp_path):
    train(tmp_path, algo=algo, policy=policy, steps=2048, learning_rate=0.05)
    agent, curve = agents.load(tmp_path), checkpoint(tmp_path)[1]["curve"]
    objective = np.mean([agent(tti).objective for tti in SMALL.held_out(seeds.VALIDATION, 8)])
    assert objective == pytest.approx(max(value for _, value in curve))


@pytest.mark.parametrize("optimizer", ["soap", "adam"])
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_checkpoint_restores_optimiser_schedules_and_replay(algo, optimizer, tmp_path):
    settings = Settings(algo=algo, optimizer=optimizer, **QUICK)
    old, new = (models.build(settings, agents.make_vec_env(8, SMALL)) for _ in range(2))
    old.learn(1024, log_interval=None)
    checkpoints.save(tmp_path / "c", old, checkpoints.Progress([(1024, 2.0)]), {})
    progress, _ = checkpoints.restore(tmp_path / "c", new, total_steps=20_480)
    assert (progress.curve, new.num_timesteps) == ([(1024, 2.0)], 1024)
    assert new.lr_schedule(new._current_progress_remaining) == pytest.approx(
        0.95 * settings.learning_rate
    )
    torch.testing.assert_close(new.policy.state_dict(), old.policy.state_dict())
    for model in (old, new):  # the same gradients must now give the same step
        model.policy.optimizer.param_groups[0]["lr"] = 0.01
        for parameter in model.policy.optimizer.param_groups[0]["params"]:
            parameter.grad = parameter.detach().sin()
        model.policy.optimizer.step()
    torch.testing.assert_close(new.policy.state_dict(), old.policy.state_dict())
    if algo == "dqn":
        assert new.exploration_rate == pytest.approx((0.5 + settings.exploration) / 2)
        old.replay_buffer.abandon_episodes()
        assert same(old.replay_buffer.arrays, new.replay_buffer.arrays)
        assert new.replay_buffer.size() == 128


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "stop"), [("ppo", "SIGINT"), ("dqn", "SIGKILL")])
def test_an_interrupted_run_resumes(algo, stop, tmp_path, command):
    (tmp_path / "cell.toml").write_text("devices = [5, 4, 4]\nsubcarriers = 6")
    words = ["--algo", algo, "--scenario", "cell.toml", "--steps", "3072", "--out", "run", *FLAGS]
    process = subprocess.Popen(
        [sys.executable, ROOT / "train.py", *words],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    folder = tmp_path / "run"
    while not (folder / run_files.WEIGHTS).exists() or checkpoint(folder)[1]["steps"] < 1024:
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(getattr(signal, stop))
    errors = process.communicate()[1]
    assert "Traceback" not in errors
    assert stop == "SIGKILL" or "--resume run" in errors
    early = checkpoint(folder)[1]["curve"]
    assert early[-1][0] < 3072
    (tmp_path / "cell.toml").unlink()  # the run holds its own copy
    assert command("train", "--resume", "run")[0] == 0
    curve = checkpoint(folder)[1]["curve"]
    assert curve[: len(early)] == early
    assert [steps for steps, _ in curve] == list(range(0, 3073, 512))


def test_training_on_a_trace_never_plays_its_held_out_ttis(tmp_path):
    played = set()

    class Watched(Trace):
        def sample(self, seed):
            played.add(super().sample(seed))
            return super().sample(seed)

    trace = Watched([SMALL.replace(devices=(1 + i % 4, 3, 3)).sample(i) for i in range(10)])
    assert train(tmp_path / "run", scenario=trace).ttis == 2
    assert played == set(trace.ttis[:7])
    with pytest.raises(InputError, match="pass it to resume"):
        agents.resume(tmp_path / "run")
    with pytest.raises(InputError, match="differs"):
        agents.resume(tmp_path / "run", scenario=Trace(trace.ttis[1:]))
    with pytest.raises(InputError, match="at least 3 TTIs"):
        train(tmp_path / "other", scenario=Trace(trace.ttis[:2]))
    assert not (tmp_path / "other").exists()


def test_a_run_on_a_mixture_resumes_on_that_mixture_alone(tmp_path):
    train(tmp_path, scenario="mixed-wide", steps=256)
    with pytest.raises(InputError, match="differs"):
        agents.resume(tmp_path, steps=512, scenario="mixed")
    agents.resume(tmp_path, steps=512, progress=False)
    assert checkpoint(tmp_path)[1]["steps"] == 512


def test_mixed_training_under_minimal_power_is_measured_against_optimal(tmp_path):
    comparison = train(tmp_path, scenario="mixed", power="minimal", validation_ttis=2, test_ttis=2)
    assert comparison.optimum == "optimal"
    assert comparison.failures("ppo") == []


def test_the_advantages_that_dqn_is_paid_add_up_to_its_gap_from_the_optimum():
    tti, rng = SMALL.sample(0), np.random.default_rng(0)
    best = baselines.solve(tti, "ilp").objective
    env = PricedAdvantages(agents.make_vec_env(1, SMALL, tti=tti))
    observation = env.reset()
    for _episode in range(2):
        paid, done = 0.0, False
        while not done:
            action = random_legal(observation["action_mask"], rng)
            observation, (reward,), (done,), (info,) = env.step(action)
            paid += reward
        assert paid == pytest.approx(info["episode"]["r"] - best, abs=1e-5)
        assert paid < 0


def test_dqn_learns_with_priced_and_its_weights_keep_their_critic(tmp_path):
    sizes = {"envs": 32, "checkpoint_every": 16_384, "test_ttis": 20}
    comparison = train(tmp_path, algo="dqn", critic="priced", steps=6000, **sizes)
    assert comparison.summaries["dqn"].share.mean > comparison.summaries["as-bep"].share.mean
    assert Settings(init=tmp_path).critic == "priced"
    assert Settings(init=tmp_path, scenario="traffic").critic == "learned"
    assert Settings(init="dqn").critic == Settings(algo="dqn").critic == "learned"


def test_our_quicker_soap_takes_the_librarys_steps():
    torch.manual_seed(0)
    first = [torch.randn(shape, dtype=torch.float64) for shape in ((5, 5), (5,), (600, 1))]
    own, theirs = ([torch.nn.Parameter(each.clone()) for each in first] for _ in range(2))
    ours = Soap(own, 0.01, precondition_frequency=3)
    optimizers = ours, SOAP(theirs, **ours.defaults)
    for _ in range(8):
        for one, other in zip(own, theirs, strict=True):
            one.grad = torch.randn_like(one)
            other.grad = one.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(own, theirs, atol=1e-5, rtol=0)
    assert not torch.allclose(own[0], first[0], atol=1e-3)


def test_a_short_run_from_an_agent_has_a_curve_and_a_row_for_its_start(tmp_path):
    settings = Settings(scenario=SMALL, init="ppo", steps=2000, validation_ttis=2, test_ttis=2)
    outcomes = agents.train(settings, tmp_path, progress=False).outcomes
    shipped = agents.compare(["ppo"], SMALL, ttis=2).outcomes["ppo"]
    assert [o.objective for o in outcomes["ppo (start)"][0]] == [o.objective for o in shipped[0]]
    assert len(checkpoint(tmp_path)[1]["curve"]) >= 6


def test_stored_runs_keep_their_optimiser_and_recorded_commands_give_their_settings(tmp_path):
    stored = [read_settings(DATA / "format-4" / run)[0] for run in ("ppo-default", "device-critic")]
    assert [settings.optimizer for settings in stored] == ["adam", "soap"]
    for index, changes in enumerate(({"optimizer": "adam"}, {"critic": "priced", "width": 32})):
        folder, _ = starting.start(settings := Settings(**changes), tmp_path / str(index))
        record = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
        flags = vars(_parser().parse_args(record["command"].split()[1:]))
        given = {name: flags[name] for name in FIELDS if flags[name] is not None}
        assert Settings(**given) == settings == read_settings(folder)[0]
