import dataclasses
import json
import math

import numpy as np
import pytest
from cells import device, unit_cell

import baselines
from nomagym import Allocation, Grant, Scenario, verify

CELL = unit_cell(
    [
        device("A1", True, up=(1, 1), down=(1, 1)),
        device("B1", False, up=(1, 3)),
        device("B2", False, up=(1, 1)),
        device("C1", False, down=(0.5, 2)),
        device("C2", False, down=(1, 1)),
    ],
    subcarriers=4,
)
# Every SINR is met exactly: 4 / (3 + 1), 3 / 1, 1 / 1 and 6 x 0.5 / (1 x 0.5 + 1).
GRANTS = (
    Grant("A1", "uplink", 0, 4.0),
    Grant("B1", "uplink", 0, 3.0),
    Grant("A1", "downlink", 1, 1.0),
    Grant("C1", "downlink", 1, 6.0),
)
GOOD = Allocation(1.0, ("A1", "B1", "C1"), GRANTS)


def edited(index, **changes):
    grants = list(GRANTS)
    grants[index] = grants[index]._replace(**changes)
    return dataclasses.replace(GOOD, grants=tuple(grants))


def joined(grant, weight):
    return Allocation(1 + weight, (*GOOD.admitted, grant.device), (*GRANTS, grant))


def test_exact_fits_pass():
    assert verify(CELL, GOOD) == []
    assert verify(CELL, edited(3, power_w=9.0)) == []
    assert verify(CELL, Allocation(0.0, (), ())) == []


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (edited(0, power_w=4 - 1e-7), "'A1' reaches only"),
        (edited(1, power_w=3 - 1e-7), "'B1' reaches only"),
        (edited(1, power_w=3 + 1e-7), "'A1' reaches only"),
        (edited(2, power_w=1 - 1e-7), "'A1' reaches only"),
        (edited(2, power_w=1 + 1e-7), "'C1' reaches only"),
        (edited(0, power_w=10 + 1e-7), "(13)"),
        (edited(3, power_w=9 + 1e-7), "(15)"),
        (edited(0, power_w=math.nan), "impossible power"),
        (edited(0, power_w=-1.0), "impossible power"),
        (edited(0, subcarrier=4), "does not exist"),
        (edited(0, subcarrier=-1), "does not exist"),
        (edited(0, subcarrier=0.5), "does not exist"),
        (edited(0, device="nobody"), "unknown device"),
        (edited(1, link="downlink"), "does not use"),
        (joined(Grant("B2", "uplink", 0, 1.0), 0.2), "2 weak devices (7)"),
        (joined(Grant("C2", "downlink", 1, 3.0), 0.1), "2 weak devices (8)"),
        (joined(Grant("B2", "uplink", 1, 1.0), 0.2), "both links (9)"),
        (dataclasses.replace(GOOD, grants=(*GRANTS, Grant("B1", "uplink", 2, 3.0))), "(10)"),
        (dataclasses.replace(GOOD, grants=GRANTS[1:]), "without its uplink (11)"),
        (dataclasses.replace(GOOD, admitted=("A1", "B1"), objective=0.9), "is not admitted"),
        (dataclasses.replace(GOOD, admitted=(*GOOD.admitted, "B1")), "admitted 2 times"),
        (dataclasses.replace(GOOD, admitted=("nobody",)), "unknown device"),
        (dataclasses.replace(GOOD, objective=1.1), "not the stated"),
        (dataclasses.replace(GOOD, objective=math.nan), "not the stated"),
    ],
)
def test_each_kind_of_violation_is_caught(allocation, message):
    assert any(message in violation for violation in verify(CELL, allocation))


def test_a_tiny_violation_suggests_rounding():
    tti = Scenario().sample(0)
    answer = baselines.solve(tti, "greedy")

    def violations(power_w):
        grants = tuple(grant._replace(power_w=power_w(grant.power_w)) for grant in answer.grants)
        return verify(tti, dataclasses.replace(answer, grants=grants))

    assert {"rounding" in line for line in violations(lambda w: float(f"{w:.5g}"))} == {True}
    assert {"rounding" in line for line in violations(lambda w: w * 3)} == {False}


def test_numpys_flags_and_numbers_are_a_proof_too():
    answer = Allocation(0.0, (), (), proven=np.False_, bound=np.float32(2))
    assert answer.proven is False
    assert Allocation.from_dict(json.loads(json.dumps(answer.to_dict()))) == answer
