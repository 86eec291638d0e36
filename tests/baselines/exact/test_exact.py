"""The exact solvers. These tests need no torch, and run under both PuLP 3 and PuLP 4."""

import dataclasses

import highspy
import numpy as np
import oracle
import pulp
import pytest
from cells import KNOWN, SEEDS, device, examples, replay, ttis, unit_cell, weighted_ttis
from hypothesis import example, given, settings

import baselines
from baselines.exact import lazy, rounding, search
from baselines.reproduction import schemes
from nomagym import TTI, InputError, Scenario, verify

RULES = {"ilp": "given", "optimal": "minimal", "oma-optimal": "oma"}


def solved(tti, name, **options):
    allocation = baselines.solve(tti, name, **options)
    assert verify(tti, allocation) == []
    assert allocation.proven
    return round(allocation.objective, 10), len(allocation.admitted)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("case", KNOWN, ids=[case["name"] for case in KNOWN])
def test_known_optima(case, name):
    expected = case["expected"][name]
    assert solved(TTI.from_dict(case["tti"]), name) == (expected["objective"], expected["devices"])


@pytest.mark.parametrize("name", RULES)
@given(ttis(most=2) | weighted_ttis(most=2))
def test_against_exhaustive_search(name, tti):
    assert solved(tti, name) == pytest.approx(oracle.optimum(tti, RULES[name]), abs=2e-10)


@given(ttis() | weighted_ttis())
def test_cuts_reach_the_optimum_of_the_complete_model(tti):
    complete = solved(tti, "optimal")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "LAZY_ABOVE", 0)
        assert solved(tti, "optimal") == complete


@pytest.mark.parametrize("name", RULES)
@given(ttis() | weighted_ttis())
def test_the_short_way_for_large_cells_reaches_the_same_optimum(name, tti):
    direct = solved(tti, name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "LARGE", 0)
        patch.setattr(rounding, "_ALSO_FREE", 2)
        assert solved(tti, name) == direct


@given(ttis() | weighted_ttis())
def test_every_scheme_is_feasible_and_below_its_ceiling(tti):
    best = {name: baselines.solve(tti, name) for name in RULES}
    assert best["optimal"].objective >= max(a.objective for a in best.values()) - 1e-9
    for name in sorted(set(baselines.NAMES) - set(baselines.EXACT)):
        try:
            allocation = baselines.solve(tti, name)
        except baselines.NotApplicableError:
            assert name in ("bep", "nfp", "r-nfp")
            assert {"B", "C"} <= {d.slice for d in tti.devices}
            continue
        assert verify(tti, allocation) == []
        ceiling = {"oma": "oma-optimal", "priced-minimal": "optimal"}.get(name, "ilp")
        assert allocation.objective <= best[ceiling].objective + 1e-9
    for power, name in baselines.CEILING.items():
        total, _ = replay(tti, baselines.to_actions(tti, best[name], power), power)
        assert total == pytest.approx(best[name].objective)


@settings(max_examples=examples(40))
@given(ttis(most=3))
def test_the_printed_models_on_small_cells(tti):
    assert solved(tti, "optimal-printed") == solved(tti, "optimal")
    assert solved(tti, "ilp-printed")[0] <= solved(tti, "ilp")[0]
    with_delta = schemes.solve("ilp-delta", tti)
    assert solved(tti, "ilp-printed")[0] == pytest.approx(with_delta.objective)
    level = [  # with one downlink gain for all weak devices, Δ is every partner's own gain
        d if d.strong or d.slice == "B" else dataclasses.replace(d, downlink_gain=3e-12)
        for d in tti.devices
    ]
    tti = dataclasses.replace(tti, devices=level)
    assert solved(tti, "ilp-printed") == solved(tti, "ilp")


def test_delta_forbids_a_valid_pair():
    # C2 tolerates 4 W and hears 1 W of C1, but (42) counts 100 W, by C3's gain.
    devices = [device("C1", True, down=(1, 1)), device("C2", False, down=(1, 1))]
    tti = unit_cell([*devices, device("C3", False, down=(100, 400))], subcarriers=1)
    assert (solved(tti, "ilp"), solved(tti, "ilp-printed")) == ((0.2, 2), (0.1, 1))


@pytest.mark.parametrize("name", baselines.EXACT)
@pytest.mark.parametrize("excess", [-1e-7, 0, 5e-10, 3e-9, 1e-7, 1e-5])
def test_a_nearly_tight_budget(name, excess):
    devices = [device(f"C{i}", True, down=(1, 1)) for i in range(7)]
    tti = unit_cell(devices, subcarriers=5, bs_power_w=4 / (1 + excess))
    assert solved(tti, name)[1] == (4 if excess <= 0 else 3)


@pytest.mark.parametrize("name", ["ilp", "optimal", "ilp-printed", "optimal-printed"])
@pytest.mark.parametrize("excess", [-1e-7, 0, 5e-10, 3e-9, 1e-7])
def test_nearly_tight_pairs(name, excess):
    up = [device("B1", True, up=(0.4, 1)), device("B2", False, up=(1, 3 * (1 + excess)))]
    down = [device("C1", True, down=(1, 1)), device("C2", False, down=(1, 2))]
    budget_w = 5 / (1 + excess)  # the strong device gets 1 W, and the weak one needs 2 x (1 + 1)
    cells = [unit_cell(up, 1)] + [unit_cell(down, 1, budget_w)] * name.startswith("optimal")
    for tti in cells:
        assert solved(tti, name)[1] == (2 if excess <= 0 else 1)


@pytest.mark.parametrize("name", RULES)
@given(SEEDS)
@example(171)  # at these three, a feasibility tolerance of 1e-9 loses the optimum
@example(4113)
@example(37988)
def test_a_budget_just_short_of_the_optimums_power(name, seed):
    rng = np.random.default_rng(seed)
    scenario = Scenario(devices=(2, 1, 3), subcarriers=int(rng.integers(2, 6)), bs_power_dbm=35)
    tti = scenario.replace(downlink_rate_kbps=(30, 50)).sample(seed)
    used_w = sum(g.power_w for g in baselines.solve(tti, name).grants if g.link == "downlink")
    budget_w = max(used_w / (1 + 10 ** rng.uniform(-9.7, -6)), 1e-4)
    rho = max(tti.ftpc_rho * tti.bs_power_w / budget_w, 1)  # so that p+ stays as it was
    tti = dataclasses.replace(tti, bs_power_w=budget_w, ftpc_rho=rho)
    assert solved(tti, name) == pytest.approx(oracle.optimum(tti, RULES[name]), abs=2e-10)


def test_a_tie_break_never_costs_objective():
    devices = [device("A1", True, (1, 1), (1, 1))]
    devices += [device(f"B{i}", bool(i % 2), up=(1, 1)) for i in range(4)]
    for gap, expected in ((1e-7, 1), (0, 4), (-1e-7, 4)):
        weights = {"A": 0.8 + gap, "B": 0.2 - gap, "C": 0}
        cell = unit_cell([dataclasses.replace(devices[0], uplink_gain=0.11), *devices[1:]], 2)
        assert solved(dataclasses.replace(cell, weights=weights), "ilp")[1] == expected


@pytest.mark.parametrize("name", ["ilp-printed", "optimal"])
def test_a_time_limit_gives_a_feasible_answer_and_a_true_bound(name):
    case = next(c for c in KNOWN if c["name"] == ("dense-0" if name == "optimal" else "paper-0"))
    tti = TTI.from_dict(case["tti"])
    allocation = baselines.solve(tti, name, time_limit=1e-3)
    assert verify(tti, allocation) == []
    assert allocation.proven is False
    best = case["expected"][name.removesuffix("-printed")]["objective"]
    assert 0 < allocation.objective <= best <= allocation.bound


def test_other_solvers():
    tti = Scenario(devices=(6, 6, 6), subcarriers=8).sample(0)
    solvers = [pulp.HiGHS(msg=False, gapRel=0), *pulp.listSolvers(onlyAvailable=True)]
    for solver in solvers:
        for name in RULES:
            assert solved(tti, name, solver=solver) == solved(tti, name)
    with pytest.raises(InputError, match="unknown solver"):
        baselines.solve(tti, "ilp", solver="nope")
    missing = next(name for name in ("GLPK_CMD", "CPLEX_CMD", "MIPCL_CMD") if name not in solvers)
    with pytest.raises(InputError, match="not installed"):
        baselines.solve(tti, "ilp", solver=missing)


@pytest.mark.parametrize("name", baselines.EXACT)
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_model_has_the_same_optimum(name, suffix, tmp_path):
    tti, path = Scenario(devices=(3, 3, 3), subcarriers=4).sample(1), tmp_path / f"model{suffix}"
    baselines.export(tti, name, path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    sign = -1 if suffix == ".mps" else 1  # an MPS file minimises
    assert sign * highs.getObjectiveValue() == pytest.approx(solved(tti, name)[0])


@pytest.mark.parametrize("name", baselines.EXACT)
def test_devices_of_no_weight_are_still_admitted(name):
    cell = unit_cell([device("C1", True, down=(1, 1))], subcarriers=1)
    weights = {"A": 2**-0.5, "B": 1 - 2**-0.5, "C": 0}
    assert solved(dataclasses.replace(cell, weights=weights), name) == (0, 1)
