import dataclasses
from itertools import combinations

import oracle
import pytest
from cells import KNOWN, POWERS, columns_of, device, ttis, unit_cell, weighted_ttis
from hypothesis import given

import baselines
from baselines.heuristics import greedy
from nomagym import TTI, InputError, Scenario, verify
from nomagym.compiled import TTIBatch

# Worked by hand. Four weak devices share the downlink, so each gets p+ = 2.5 W, and C3 fails (38).
#
# Uplink, (43), with Γ = 0.87 for B1 and 2.5 for B2:
#   hosts by Λ/p: A1 (19/0.5), B1 (7/0.87), A2 (4/1)
#   guests by p/Ω: A3 (2.5/7), A4 (2.5/3), B2 (2.5/1)
#   Algorithm 1 pairs (A1, A3), (B1, A4), (A2, B2).
# Downlink, (44), with Θ = 0.93 for C1 and 2.5 for C2:
#   hosts by Λ/p: C2 (4/2.5), A3 (1/2.5), A4 (0.25/2.5); guests: A1 and A2 tie, then C1
#   Algorithm 1 pairs (C2, A1), (A3, A2), (A4, C1).
# Algorithm 2 starts with (A1, A3), which brings both of their downlinks, and so A2's uplink.
DEVICES = [
    device("A1", True, up=(2, 1), down=(2, 1)),
    device("A2", True, up=(0.5, 1), down=(1, 1)),
    device("A3", False, up=(1, 7), down=(0.8, 1)),
    device("A4", False, up=(1, 3), down=(0.5, 1)),
    device("B1", True, up=(0.8, 1)),
    device("B2", False, up=(0.2, 1)),
    device("C1", True, down=(4, 1)),
    device("C2", False, down=(2, 1)),
    device("C3", False, down=(0.1, 1)),
]
FIRST_GROUP = [{"A1", "A3"}, {"C2", "A1"}, {"A3", "A2"}, {"A2", "B2"}]
SECOND_GROUP = [{"A4", "C1"}, {"B1", "A4"}]


def columns(name, devices, subcarriers, **cell):
    return columns_of(baselines.solve(unit_cell(devices, subcarriers, **cell), name))


@pytest.mark.parametrize(
    ("subcarriers", "expected"),
    [
        (6, FIRST_GROUP + SECOND_GROUP),
        (5, [*FIRST_GROUP, {"B1"}]),  # the second group does not fit, and B1 beats C1 alone
        (3, [*SECOND_GROUP, {"B2"}]),  # the first group does not fit
    ],
)
def test_as_bep_follows_the_worked_example(subcarriers, expected):
    assert columns("as-bep", DEVICES, subcarriers) == expected


def test_as_bep_drops_an_a_device_with_one_column_and_keeps_its_partner():
    deaf = [dataclasses.replace(d, downlink_gain=0.42) if d.id == "A4" else d for d in DEVICES]
    assert columns("as-bep", deaf, 5) == [*FIRST_GROUP, {"B1"}]
    assert columns("as-bep", deaf, 7) == [*FIRST_GROUP, {"B1"}, {"A4"}, {"A4"}]


def test_one_link_schemes_serve_the_other_link_alone():
    # Without slice C, p+ is 5 W. After (A1, A3), B1 cannot pay for A4's downlink and takes B2.
    assert columns("bep", DEVICES[:6], 4) == [{"A1", "A3"}, {"A1"}, {"A3"}, {"B1", "B2"}]
    with pytest.raises(baselines.NotApplicableError, match="as-bep"):
        columns("bep", DEVICES, 5)


def test_near_far_stops_at_the_budget_and_the_refined_scheme_goes_on():
    devices = [
        device("A1", True, up=(9, 1), down=(1 / 6, 1)),
        device("A2", True, up=(8, 1), down=(1 / 5, 1)),
        device("B1", True, up=(7, 1)),
        *(device(f"B{i}", False, up=(i / 4, 1)) for i in (2, 3, 4)),
    ]
    assert columns("nfp", devices, 3) == [{"A1", "B2"}, {"A1"}, {"B1"}]
    assert columns("r-nfp", devices, 3) == [{"A1", "B2"}, {"A1"}, {"B1", "B4"}]
    assert columns("as-nfp", devices[2:], 2) == [{"B1", "B2"}, {"B3"}]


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
