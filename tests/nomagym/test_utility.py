"""Reading a utility's formula, and the field's way through scenarios, files and environments."""

import dataclasses
import json
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import oracle
import pytest
from cells import FAIRNESS, FORMULAS, POWERS, SEEDS, random_episode, random_legal, ttis
from hypothesis import given, strategies as st

import baselines
from nomagym import (
    TTI,
    UTILITY_CELL_COLUMNS,
    InputError,
    Scenario,
    Timeline,
    Trace,
    Traffic,
    utility,
    verify,
)
from nomagym.changes import parsed, varied, words_of
from nomagym.tables import entries

CELL = Scenario(devices=(4, 3, 5), subcarriers=4, utility=FAIRNESS)
LEAVES = st.sampled_from(["a", "b", "c", "devices_a", "devices_c", "0", "2", "0.5", "1e3"])


def grown(parts):
    operators = st.sampled_from(["+", "-", "*", "/", "**", "<", ">=", "==", "!="])
    return (
        st.builds("({} {} {})".format, parts, operators, parts)
        | st.builds("{}({})".format, st.sampled_from(["-", "abs", "log", "sqrt", "exp"]), parts)
        | st.builds("{}({}, {}, {})".format, st.sampled_from(["min", "max"]), parts, parts, parts)
        | st.builds("({} < {} <= {})".format, parts, parts, parts)
    )


@given(st.recursive(LEAVES, grown, max_leaves=8))
def test_a_formula_has_pythons_values_or_is_refused(formula):
    names = {
        "log": math.log,
        "sqrt": math.sqrt,
        "exp": math.exp,
        "devices_a": 2.0,
        "devices_c": 1.0,
    }
    in_floats = formula.replace("2", "2.0")
    try:
        values = [
            float(eval(in_floats, names, dict(zip("abc", map(float, counts), strict=True))))
            for counts in np.ndindex(3, 3, 2)
        ]
    except (ArithmeticError, ValueError, TypeError):
        return  # we may still allow an infinite part, as in 1 / (1 + exp(1e3))
    if max(map(abs, values)) > 1e100:
        with pytest.raises(InputError, match="utility"):
            utility.table(formula, (2, 2, 1))
    elif "**" not in formula or "(-" not in formula:  # Python has complex powers
        found = utility.table(formula, (2, 2, 1)).ravel()
        assert found == pytest.approx(np.array(values) - values[0], abs=1e-9 * max(np.abs(values)))


@given(st.text("abc019.e_ ()[],+-*/<>=^#:'\\\n\0jminlog", max_size=30) | st.text(max_size=8))
def test_any_text_gives_finite_values_or_one_line(text):
    try:
        assert np.isfinite(utility.table(text, (2, 2, 2))).all()
    except InputError as error:
        assert str(error).startswith("utility")  # noqa: PT017
        assert len(str(error).splitlines()) == 1  # noqa: PT017


@pytest.mark.parametrize(
    "text",
    [
        "-" * 999 + "a",
        "(" * 400 + "a" + ")" * 400,
        "9**" * 300 + "9",
        "a*b*c+(" * 90 + "a" + ")" * 90,
    ],
)
def test_deep_and_huge_formulas_take_little_memory(text):
    tracemalloc.start()
    try:
        assert utility.table(text, (60, 60, 60)).shape == (61, 61, 61)
    except InputError as error:
        assert str(error).startswith("utility")  # noqa: PT017
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(a)", "not finite at a=0, b=0, c=0"),
        ("1 / (b - 2)", "not finite at a=0, b=2, c=0"),
        ("sqrt(1 - c) > 0", "not finite at a=0, b=0, c=2"),
        ("a ^ 2", r"'a \^ 2' has \^; write \*\*"),
        ("a + d", "'d' is not known"),
        ("a + __import__('os').getpid()", "__import__.* is not allowed"),
        ("a if b else c", "'a if b else c' is not allowed"),
        ("a + True", "'True' is not allowed"),
        ("min(a)", "at least two"),
        ("log(a + 1, 2)", "one argument"),
        ("a + * b", "cannot be read"),
        ("a # + b", "'# \\+ b' is not allowed"),
        ("a+" * 500 + "a", "1,001 characters"),
        ("9" * 400, "too large"),
        (" ", "non-empty text"),
        (5, "non-empty text"),
    ],
)
def test_a_bad_formula_is_named_with_its_fault(text, message):
    with pytest.raises(InputError, match=f"^utility.*{message}"):
        CELL.replace(utility=text)


def test_what_cannot_have_a_utility_says_why():
    tti = CELL.sample(0)
    for make, message in (
        (lambda: Traffic().replace(utility="a"), "under traffic"),
        (lambda: Timeline((tti,), ()), "under traffic"),
        (lambda: dataclasses.replace(tti, energy_price=1), "energy"),
        (lambda: CELL.replace(devices=(201, 200, 200)), "up to 600 devices"),
        (lambda: baselines.export(tti, "ilp", "never.lp"), "none to export"),
    ):
        with pytest.raises(InputError, match=f"utility.*{message}"):
            make()


def test_only_files_with_a_utility_get_the_new_formats():
    for cell, versions in ((CELL, [2, 5, 3]), (CELL.replace(utility=None), [1, 1, 1])):
        things = [cell, cell.sample(0), Trace([cell.sample(0)])]
        stored = json.loads(json.dumps([thing.to_dict() for thing in things]))
        assert [each["format"] for each in stored] == versions
        assert ("utility" in json.dumps(stored)) == (cell is CELL)
        assert (Scenario.from_dict(stored[0]), TTI.from_dict(stored[1])) == tuple(things[:2])
        assert Trace.from_dict(stored[2]).ttis == things[2].ttis


def test_a_formula_survives_the_words_of_the_command_line():
    for formula in (*FORMULAS, "5", None):
        assert parsed(words_of({"utility": formula})) == {"utility": formula}
    values = ["min(a, max(b, 1), c)", "(a >= 2) - 1", None]
    assert varied("utility=min(a, max(b, 1), c), (a >= 2) - 1,none") == ("utility", values)


@pytest.mark.parametrize("few_ttis", [0, 100])
def test_every_tti_of_a_table_is_checked_against_its_own_devices(few_ttis, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "_FEW_TTIS", few_ttis)
    monkeypatch.setattr(entries, "_FEW_ENTRIES", few_ttis)
    rows = ["tti,slice,path_loss_db", "0,A,100", "0,B,100", "1,B,100", "2,A,100"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    cell = {"uplink_rate_kbps": 40, "utility": "a + b/devices_b"}
    with pytest.raises(InputError, match="not finite at a=0"):
        Trace.load(tmp_path / "t.csv", cell)
    trace = Trace.load(tmp_path / "t.csv", cell | {"utility": "3*a + b*devices_a"})
    assert [baselines.solve(tti, "ilp").objective for tti in trace.ttis] == [4, 0, 3]


@given(ttis(), st.sampled_from(FORMULAS), POWERS, SEEDS)
def test_each_step_earns_the_change_and_shows_the_counts(plain, formula, power, seed):
    tti = dataclasses.replace(plain, utility=formula)
    env, other = (gym.make("NomaSlice-v0", tti=t, power=power).unwrapped for t in (tti, plain))
    earned = 0.0
    for step, usual in zip(random_episode(env, seed), random_episode(other, seed), strict=True):
        (_, observation, reward, done), before = step, usual[1]
        earned += reward
        counts = np.array(oracle.counts_of(tti, env.allocation))
        assert earned == pytest.approx(oracle.utility(tti, counts.tolist()), abs=1e-9)
        assert env.observation_space.contains(observation)
        assert done or observation["cell"][-3:] == pytest.approx(counts / (counts + 16))
        assert (observation["cell"][:-3] == before["cell"]).all()
        assert (observation["action_mask"] == before["action_mask"]).all()
    assert env.allocation.objective == pytest.approx(earned, abs=1e-9)
    assert verify(tti, env.allocation) == []


def test_verify_refuses_the_weighted_sum_as_the_objective():
    tti = CELL.sample(0)
    weighted = baselines.solve(dataclasses.replace(tti, utility=None), "ilp")
    assert "not the stated" in verify(tti, weighted)[0]


@pytest.mark.parametrize(
    "source", [CELL, Trace([CELL.replace(devices=(n, 3, 3)).sample(n) for n in range(1, 5)])]
)
def test_the_batch_plays_as_single_environments_do(source):
    modes = ("vector_entry_point", "sync")
    both = [gym.make_vec("NomaSlice-v0", 3, mode, scenario=source) for mode in modes]
    (observation, _), _ = (envs.reset(seed=0) for envs in both)
    assert observation["cell"].shape == (3, len(UTILITY_CELL_COLUMNS))
    rng, total = np.random.default_rng(0), 0
    for _ in range(200):
        actions = random_legal(observation["action_mask"], rng)
        (observation, rewards, *_), (theirs, their_rewards, *_) = (e.step(actions) for e in both)
        assert (observation["cell"] == theirs["cell"]).all()
        assert (rewards == their_rewards).all()
        total += rewards.sum()
    assert total > 0


@pytest.mark.parametrize(
    "formula",
    ["b >= 0.28*devices_b", "0.28*devices_b - b <= 0", "1 - (b/devices_b + 0.02 < 0.1 + 0.2)"],
)
def test_rounding_does_not_move_a_threshold(formula):
    assert utility.table(formula, (0, 25, 0))[0, 6:9, 0].tolist() == [0, 1, 1]
