"""The paper's schemes, on cells small enough to work through by hand."""

import dataclasses

import pytest
from cells import columns_of, device, unit_cell

import baselines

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
