from itertools import combinations

import oracle
import pytest
from cells import KNOWN, POWERS, ttis, unit_cell, weighted_ttis
from hypothesis import given

import baselines
from baselines.heuristics import greedy
from nomagym import TTI, InputError, Scenario, verify
from nomagym.compiled import TTIBatch


@pytest.mark.parametrize("name", ["as-bep", "as-nfp", "greedy", "random", "oma"])
def test_feasible_on_the_known_cases_and_on_an_empty_cell(name):
    for tti in [*(TTI.from_dict(case["tti"]) for case in KNOWN), unit_cell([], 2)]:
        assert verify(tti, baselines.solve(tti, name)) == []


@given(ttis(most=3) | weighted_ttis(most=3), POWERS)
def test_each_greedy_choice_is_the_best_legal_one(tti, power):
    assert verify(tti, baselines.solve(tti, "greedy", power=power)) == []
    batch = TTIBatch.of(tti, power)
    subcarriers = greedy.assign(batch.cells, batch.requests, batch.queue)
    chosen = [(subcarriers == s).nonzero()[0] for s in range(subcarriers.max(initial=-1) + 1)]
    so_far = []

    def merit(column):
        weight = sum(oracle.weight(tti, d) / len(d.links) for d, _ in column)
        finishes = sum(d == other for d, _ in column for c in so_far for other, _ in c)
        spent_w = sum(g.power_w for g in oracle.grants(tti, power, column) if g.link == "downlink")
        return round(weight, 9), finishes, -spent_w

    for column in chosen:
        granted = [request for c in so_far for request in c]
        free = [r for r in tti.requests if r not in granted and oracle.servable(tti, power, r[0])]
        options = [c for size in (1, 2) for c in combinations(free, size)]
        best = max(merit(c) for c in options if oracle.feasible(tti, power, [*so_far, c]))
        column = [tti.requests[action] for action in column]
        assert merit(column) == pytest.approx(best)
        so_far.append(column)


@pytest.mark.parametrize("name", ["random", "oma"])
def test_seeded_schemes_repeat(name):
    tti = Scenario().sample(0)
    first, again, other = (baselines.solve(tti, name, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("name", ["oma", "oma-optimal"])
def test_oma_shares_nothing_and_spends_the_least_power(name):
    tti = Scenario().sample(0)
    allocation, devices = baselines.solve(tti, name), {d.id: d for d in tti.devices}
    assert (allocation.pairs, len(allocation.grants)) == (0, 30)
    for grant in allocation.grants:
        assert grant.power_w == pytest.approx(
            oracle.least_w(tti, devices[grant.device], grant.link), rel=1e-9, abs=0
        )


def test_an_allocation_of_another_rule_cannot_be_turned_into_actions():
    tti = TTI.from_dict(KNOWN[0]["tti"])
    with pytest.raises(InputError, match="cannot be played under given power"):
        baselines.to_actions(tti, baselines.solve(tti, "optimal"))
