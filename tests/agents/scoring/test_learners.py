import copy
import json
import multiprocessing
import pickle

import cloudpickle
import gymnasium as gym
import pytest
from cells import ROOT
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import baselines
from agents.scoring import learners
from nomagym import InputError, from_policy
from nomagym.basics import seeds
from nomagym.envs.episodes import STEP_COUNTERS
from nomagym.suite.results import STANDARD
from nomagym.suite.tasks import BUDGET

LEARNER = """
import baselines
from pathlib import Path
def learn(trial):
    if trial.seed == 2 and Path("stop").exists():
        raise KeyboardInterrupt
    with open("trials.log", "a") as log:
        log.write(str(trial.seed))
    if trial.seed == 1:
        raise RuntimeError("it diverged")
    return lambda tti: baselines.solve(tti, "as-bep")
"""


def as_bep(tti):
    return baselines.solve(tti, "as-bep")


def play(env, steps):
    env.reset()
    for _ in range(steps):
        if env.step(env.action_space.n - 1)[2]:
            env.reset()


def play_batch(env, steps):
    env.reset()
    for _ in range(steps // env.num_envs):
        env.step([0] * env.num_envs)


def evaluate(trial, steps):
    model = MaskablePPO("MultiInputPolicy", trial.make_env())
    evaluate_policy(model, trial.make_env(), n_eval_episodes=steps, warn=False)


def swallow_the_refusal(trial, steps):
    with pytest.raises(InputError):
        play(trial.make_env(), steps)


ESCAPES = {
    "a second environment": lambda trial, n: play(trial.make_env(), n),
    "our batch": lambda trial, n: play_batch(trial.make_vec_env(4), n),
    "a library's batch": lambda trial, n: play_batch(DummyVecEnv([trial.make_env] * 2), n),
    "Gymnasium's batch": lambda trial, n: play_batch(gym.make_vec("NomaSlice-v0", 4), n),
    "a wrapper": lambda trial, n: play(gym.wrappers.FlattenObservation(trial.make_env()), n),
    "no wrapper": lambda trial, n: play(trial.make_env().unwrapped, n),
    "a copy": lambda trial, n: play(copy.deepcopy(trial.make_env()), n),
    "its own environment": lambda trial, n: play(gym.make("NomaTraffic-v0"), n),
    "an evaluation environment": evaluate,
    "from_policy": lambda trial, n: from_policy(lambda seen: 80)(trial.task.scenario.sample(0)),
    "catching the error": swallow_the_refusal,
}


@pytest.mark.parametrize("escape", ESCAPES)
def test_the_count_of_steps_cannot_be_escaped(escape):
    """It cannot see a learner's own simulator, nor environments that another process makes."""
    trials = []

    def learn(trial):
        trials.append(trial)
        play(trial.make_env(), trial.steps - 3)
        ESCAPES[escape](trial, 4)
        return as_bep

    scores = agents.score_learners([learn], steps=20)
    assert (len(trials), scores.shares, scores.groups) == (1, {"learn": {}}, {"learn": {}})
    assert "a rollout (n_steps times the environments) must divide the budget" in str(scores)
    assert STEP_COUNTERS == []


def test_a_trial_cannot_go_to_another_process():
    def learn(trial):
        for thing in (trial.make_env, trial.make_env()):
            with pytest.raises((InputError, pickle.PicklingError), match="another process"):
                cloudpickle.dumps(thing)
        if "fork" in multiprocessing.get_all_start_methods():
            child = multiprocessing.get_context("fork").Process(
                target=play, args=(trial.make_env(), 1)
            )
            child.start()
            child.join()
            assert child.exitcode == 1
        return as_bep

    assert "(!)" not in str(agents.score_learners([learn], "tight", seeds=1))


def test_the_whole_budget_may_be_used_and_scoring_is_free():
    seen = []

    def learn(trial):
        env, batch = trial.make_env(), trial.make_vec_env(2)
        play(env, trial.steps - 2)
        play_batch(batch, 2)
        seen.append((trial.used, env.unwrapped.tti, batch.get_attr("tti")[0]))
        batch.seed(seeds.TEST[0])
        with pytest.raises(InputError, match="test seed"):
            batch.reset()
        return lambda observation: observation["action_mask"].argmax()

    scores = agents.score_learners({"a": learn, "b": learn}, ["tight"], steps=10, seeds=[0, 3])
    assert [used for used, *_ in seen] == [10] * 4
    assert seen[:2] == seen[2:]
    assert len({tti.devices for _, *ttis in seen[:2] for tti in ttis}) == 4
    assert 0 < scores.shares["a"]["tight"] == scores.shares["b"]["tight"] < 0.5
    assert "a (not standard)" in str(scores)
    assert set(scores.references) == {"ppo", "dqn", "stock", "reinforce"}


def test_a_trial_that_raises_costs_itself_and_a_stopped_run_goes_on(command, tmp_path):
    (tmp_path / "mine.py").write_text(LEARNER)
    (tmp_path / "stop").touch()
    words = ("score", "--learner", "mine.py:learn", "--tasks", "tight", "--out", "l.json")
    assert command(*words)[0] == 130
    (tmp_path / "stop").unlink()
    status, out, err = command(*words, "--resume")
    assert (status, (tmp_path / "trials.log").read_text()) == (1, "01234")
    assert "with seed 1 raised RuntimeError: it diverged (mine.py, line 10)" in err
    assert ("it diverged" in out, "not standard" in out) == (True, False)

    stored = json.loads((tmp_path / "l.json").read_text())["methods"]["mine.py:learn"]
    assert stored["budget"] == {"steps": STANDARD.steps, "seeds": [0, 1, 2, 3, 4]}
    again = agents.score([tmp_path / "l.json"])
    whole = agents.score([as_bep], ["tight"]).shares["as_bep"]["tight"]
    assert again.shares == {"mine.py:learn": {"tight": pytest.approx(0.8 * whole)}}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--learner", "a2c"], "unknown learner 'a2c'"),
        (["--learner", "ppo", "--steps", 0], "steps must be"),
        (["--learner", "ppo", "--seeds", "x"], "seed must be"),
        (["--learner", "ppo", "--seeds", "4-0"], "the number of seeds in 4-0"),
        (["priced", "--seeds", 2], "are for --learner"),
    ],
)
def test_bad_flags_are_refused(words, message, refused):
    assert message in refused("score", *words)


def test_a_learner_that_returns_nothing_is_told_so():
    scores = agents.score_learners({"mine": lambda trial: None}, "tight", seeds=1)
    assert scores.shares == {"mine": {"tight": 0.0}}
    assert "must return a model or a policy, not None" in str(scores)


@pytest.mark.slow
def test_a_learner_with_all_six_tasks_has_the_score_budget():
    scores = agents.score_learners({"fixed": lambda trial: as_bep}, seeds=1, workers=2)
    shares = scores.shares["fixed"]
    assert list(shares) == list(BUDGET["budget"])
    assert scores.groups == {"fixed": {"budget": pytest.approx(sum(shares.values()) / 6)}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "least"),
    [("ppo", 0.85), ("dqn", 0.8), ("stock", 0.6), (f"{ROOT}/examples/reinforce.py:learn", 0.8)],
)
def test_the_reference_learners_learn(learner, least):
    scores = agents.score_learners({"it": learner}, "tight", steps=16_384, seeds=1)
    assert scores.shares["it"]["tight"] > least


def test_a_learner_can_be_tried_on_any_task():
    scores = agents.score_learners({"fixed": lambda trial: as_bep}, ["paper"], seeds=1)
    assert f"{100 * scores.shares['fixed']['paper']:.2f} ±" in str(scores)
    assert (scores.references, scores.groups) == ({}, {"fixed": {}})


def test_what_a_learner_returns_scores_as_that_method_does_however_it_is_wrapped():
    agent = agents.load("ppo-v2", "minimal")

    def policy(observation):
        return agent.predict(observation)[0]

    both = {"bare": lambda trial: policy, "wrapped": lambda trial: from_policy(policy)}
    scores = agents.score_learners(both, "factory-minimal", seeds=1)
    expected = agents.score(["ppo-v2"], "factory-minimal").shares["ppo-v2"]
    assert scores.shares == {"bare": expected, "wrapped": expected}


@pytest.mark.parametrize("task", ["tight", "traffic"])
def test_a_scheduler_may_make_its_state_in_reset_and_read_deadlines(task):
    class Remembering:
        def reset(self):
            self.seen = []

        def __call__(self, tti):
            self.seen.append(task == "traffic" and tti.devices[0].ttis_left + 1)
            return as_bep(tti)

    scores = agents.score_learners({"mine": lambda trial: Remembering()}, task, seeds=1)
    assert scores.shares["mine"] == agents.score([], task).references["as-bep"]


def test_a_scheduler_with_a_typo_is_told_of_its_own_error():
    scores = agents.score_learners({"mine": lambda trial: lambda tti: tti.devics}, "tight", seeds=1)
    assert "as a scheduler, where it raised AttributeError: 'TTI' object has no" in str(scores)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0-4", (0, 1, 2, 3, 4)),
        ("2..3,7", (2, 3, 7)),
        ("3-3", (3,)),
        ("0,3", (0, 3)),
        ("2", (0, 1)),
    ],
)
def test_seeds_may_be_a_range(text, expected):
    assert learners.budget_of(1, learners.seeds_in(text)).seeds == expected
