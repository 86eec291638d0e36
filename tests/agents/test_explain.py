"""`agents.explain` and `nomagym explain`."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from own_physics import SMALL as SMALL_CLUSTERS, Thrifty
from sb3_contrib import MaskablePPO
from short_runs import train

import agents
import baselines
from nomagym import CELL_COLUMNS, InputError, Scenario, from_policy
from nomagym.basics import seeds
from nomagym.comparison import mistakes

CELL = Scenario.load("tight").replace(devices=(5, 5, 5), subcarriers=4, bs_power_dbm=16)
POLICY = """
import numpy as np
import nomagym

def draw(observation):
    return np.random.choice(observation["action_mask"].nonzero()[0])

act = nomagym.from_policy(draw)
"""


def last_legal_request(observation):
    requests = observation["action_mask"][:-1].nonzero()[0]
    return requests[-1] if len(requests) else len(observation["action_mask"]) - 1


def assert_adds_up_to_the_gap_of_compare(method, scenario, ttis=4, **options):
    explanation = agents.explain(method, scenario, ttis=ttis, **options)
    comparison = agents.compare({"it": method}, scenario, ttis=ttis, **options)
    outcomes = zip(
        comparison.outcomes[comparison.optimum][0], comparison.outcomes["it"][0], strict=True
    )
    gaps = [best.objective - (own.objective or 0) for best, own in outcomes]
    regrets = [sum(m.regret for m in explanation.mistakes if m.problem == n) for n in range(ttis)]
    assert (regrets, explanation.gap) == (pytest.approx(gaps, abs=1e-9), pytest.approx(sum(gaps)))
    assert explanation.proven
    return explanation


@pytest.mark.parametrize(
    ("scenario", "power"),
    [
        (CELL, "given"),
        (CELL.replace(device_weights=True), "minimal"),
        (CELL.replace(utility="min(b, 2) - 0.3*b + sqrt(a)"), "given"),
        (SMALL_CLUSTERS, None),
    ],
)
def test_the_mistakes_are_just_the_steps_whose_action_is_not_among_the_best(scenario, power):
    explanation = assert_adds_up_to_the_gap_of_compare(
        from_policy(last_legal_request), scenario, power=power
    )
    name, arguments = ("NomaSlice-v0", {"power": power}) if power else ("NomaCluster-v0", {})
    env, expected = gym.make(name, scenario=scenario, **arguments), []
    for problem, seed in enumerate(seeds.TEST[:4]):
        observation, _ = env.reset(seed=seed)
        for step, action in enumerate(explanation.actions[problem]):
            assert action == last_legal_request(observation)
            values = baselines.action_values(env)
            if values[action] < values.max():
                best = tuple((values == values.max()).nonzero()[0].tolist())
                expected.append(
                    (problem, step, action, best, pytest.approx(values.max() - values[action]))
                )
            observation, *_ = env.step(action)
    assert [mistake[:5] for mistake in explanation.mistakes] == expected != []


@pytest.mark.parametrize("method", ["ppo", "dqn@4", "as-bep", "ppo-traffic-v2"])
def test_the_regrets_of_shipped_methods_add_up_to_their_gaps(method):
    assert assert_adds_up_to_the_gap_of_compare(method, "tight").gap >= 0


@pytest.mark.parametrize("policy", ["shared", "mlp"])
def test_so_do_those_of_a_run_and_only_our_network_shows_its_critic(policy, tmp_path):
    train(tmp_path / "run", scenario=CELL, policy=policy, steps=256)
    explanation = assert_adds_up_to_the_gap_of_compare(tmp_path / "run", CELL)
    assert len(explanation.critic) == (
        sum(map(len, explanation.actions)) if policy == "shared" else 0
    )


class Reversed(gym.Wrapper):
    """It numbers the actions backwards."""

    def action_masks(self):
        return self.env.unwrapped.action_masks()[::-1].copy()

    def step(self, action):
        return self.env.step(self.action_space.n - 1 - action)


def test_so_do_those_of_a_model_inside_wrappers_whose_critic_is_read():
    env = Reversed(gym.wrappers.FlattenObservation(gym.make("NomaSlice-v0", scenario=CELL)))
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    explanation = assert_adds_up_to_the_gap_of_compare(from_policy(model), CELL)
    assert mistakes.ILLEGAL not in {mistake.kind for mistake in explanation.mistakes}
    first = model.policy.predict_values(
        model.policy.obs_to_tensor(env.reset(seed=seeds.TEST[0])[0])[0]
    )
    assert explanation.critic[0] == pytest.approx((explanation.optima[0], first.item()), abs=1e-5)
    assert "discounts by 0.99" in str(explanation)


def test_each_kind_of_mistake_is_named_for_what_the_policy_does():
    def kinds(policy):
        return {each.kind for each in agents.explain(from_policy(policy), CELL, ttis=3).mistakes}

    def only_uplinks_of_a(observation):
        legal = observation["action_mask"][:5].nonzero()[0]
        return legal[0] if len(legal) else 20

    assert kinds(lambda observation: 20) == {mistakes.TOO_EARLY}
    assert kinds(lambda observation: observation["action_mask"].argmin()) <= {
        mistakes.ILLEGAL,
        mistakes.ONE_LINK,
        mistakes.WRONG_OPENING,
    }
    assert mistakes.ILLEGAL in kinds(lambda observation: observation["action_mask"].argmin())
    assert mistakes.ONE_LINK in kinds(only_uplinks_of_a)
    for mistake in agents.explain("ppo", "tight", ttis=8).mistakes:
        env = gym.make("NomaSlice-v0", scenario="tight")
        observation, _ = env.reset(seed=seeds.TEST[mistake.problem])
        for _ in range(mistake.step):
            observation, *_ = env.step(agents.load("ppo").predict(observation)[0])
        is_occupied = observation["cell"][CELL_COLUMNS.index("occupied")]
        assert mistake.kind in (
            mistakes.WRONG_PARTNER if is_occupied else mistakes.WRONG_OPENING,
            mistakes.ONE_LINK,
        )
        assert mistake.slice == env.unwrapped.tti.requests[mistake.action][0].slice


def test_a_problem_on_which_it_fails_loses_everything():
    first = CELL.sample(seeds.TEST[0])
    explanation = assert_adds_up_to_the_gap_of_compare(
        lambda tti: None if tti == first else baselines.solve(tti, "ilp"), CELL
    )
    assert [(each.problem, each.kind) for each in explanation.mistakes] == [(0, mistakes.NO_ANSWER)]
    assert "None of its" in str(agents.explain("ilp", CELL, ttis=2))


def test_validation_takes_other_problems_and_says_so():
    explanation = agents.explain("greedy", CELL, ttis=2, validation=True)
    assert explanation.optima == pytest.approx(
        [baselines.solve(CELL.sample(seed), "ilp").objective for seed in seeds.VALIDATION[:2]]
    )
    assert "2 validation TTIs" in str(explanation)


def test_the_command_writes_text_json_csv_and_a_page(command, tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    outs = [
        word for suffix in ("txt", "json", "csv", "html") for word in ("--out", f"why.{suffix}")
    ]
    status, out, _ = command("explain", "<b>$x$=mine.py:act", "--task", "tight", "--ttis", 1, *outs)
    assert (status, (tmp_path / "why.txt").read_text(encoding="utf-8")) == (0, out)
    result = json.loads((tmp_path / "why.json").read_text(encoding="utf-8"))
    rows = list(csv.DictReader((tmp_path / "why.csv").read_text(encoding="utf-8").splitlines()))
    assert sum(float(row["regret"]) for row in rows) == pytest.approx(result["gap"])
    assert all(
        sum(part.values()) == pytest.approx(result["gap"]) for part in result["gap_by"].values()
    )
    page = (tmp_path / "why.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;$x$" in page, "<b>" in page, page.count("<img")) == (True, False, 1)


@pytest.mark.slow
def test_workers_change_nothing(command, tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    words = "explain", "mine.py:act", "--scenario", "tight", "--ttis", 3, "--json"
    assert command(*words, "--workers", 2)[1] == command(*words)[1] != ""


def test_a_users_sampling_policy_keeps_its_best_of_n(command, tmp_path):
    (tmp_path / "mine.py").write_text(POLICY + "def plain(tti):\n    return act(tti)\n")
    methods = ["mine.py:act", "mine.py:act@8", "mine.py:plain@8"]
    found = json.loads(
        command("compare", *methods, "--scenario", "tight", "--ttis", 6, "--json")[1]
    )
    one, best, of_plain = (
        [each["objective"] for each in found["methods"][name]["outcomes"][0]] for name in methods
    )
    assert best == of_plain
    assert (np.greater_equal(best, one).all(), sum(best) > sum(one)) == (True, True)
    assert "@8 (search)" in command("score", "mine.py:act@8", "--tasks", "tight", "--validation")[1]
    assert "samples must be 1" in command("compare", "mine.py:act@8", "--scenario", "traffic")[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ppo-traffic-v2", "traffic"), "a timeline has no exact values"),
        (("greedy", SMALL_CLUSTERS.replace(physics=Thrifty)), "has its own"),
        ((["ppo", "dqn"], "tight"), "explain takes one"),
        ((lambda tti: 1 / 0, "tight"), "no valid answer: raised ZeroDivisionError"),
    ],
)
def test_what_cannot_be_explained_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        agents.explain(*arguments, ttis=1)
