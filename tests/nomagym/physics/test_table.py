"""The table of clusters, against a separate program and against the equations."""

import pickle
from dataclasses import dataclass

import cluster_oracle
import numpy as np
import pytest
from hypothesis import given
from own_physics import CASES, SMALL, Impaired, cluster_ttis, problem_of

from nomagym import ClusterTTI, InputError, Physics, Scenario, verify


@pytest.mark.parametrize("own", [{}, {"of_class": Impaired, "distortion": 0.0}])
def test_the_tables_have_as_many_clusters_as_a_separate_program_finds(own):
    found = [len(problem_of(case, **own).clusters) for case in CASES]
    assert found == [case["clusters"] for case in CASES]


@given(cluster_ttis())
def test_the_table_is_what_the_equations_give(problem):
    table, expected = problem.clusters, cluster_oracle.feasible_clusters(problem)
    assert len(table) == len(expected)
    for row in range(len(table)):
        members = table.members_of(row)
        powers = expected[table.subcarrier[row], frozenset(members)]
        assert members == list(powers)  # in decoding order
        assert table.power_w[row, : len(members)] == pytest.approx(list(powers.values()), 1e-7, 0)
        assert table.downlink_w[row] == pytest.approx(
            cluster_oracle.spent_w(problem.tti, powers), 1e-7, 0
        )
        assert verify(problem, problem.allocation([row])) == []


def test_least_powers_are_found_where_the_sinr_is_the_lesser_of_two():
    class Checked(Physics):
        def sinr(self, clusters, power_w):
            plain = super().sinr(clusters, power_w)
            return np.minimum(plain, 2 * np.sqrt(plain))

    problem = SMALL.replace(physics=Checked).sample(0)
    assert problem.clusters.unsettled == 0

    class SameTargets(Physics):
        def targets(self, tti):
            shannon = super().targets(tti)
            return np.maximum(shannon, shannon**2 / 4)

    expected = SMALL.replace(physics=SameTargets).sample(0).clusters
    assert len(expected) != len(SMALL.sample(0).clusters)
    assert problem.clusters.power_w == pytest.approx(expected.power_w, 1e-7, 0)


def test_the_order_is_the_physics_own_and_ties_go_by_request():
    class AllTied(Physics):
        def order(self, tti, gains):
            return np.zeros(gains.shape)

    table = SMALL.replace(physics=AllTied).sample(0).clusters
    assert (table.size > 1).any()
    assert all(table.members_of(row) == sorted(table.members_of(row)) for row in range(len(table)))


def test_selective_gains_are_exponential_and_use_none_of_numpys_generators(monkeypatch):
    problem = Scenario.load("selective").sample(0)
    flat = [device.gain(link) for device, link in problem.tti.requests]
    fades = problem.gains / np.array(flat)[:, None]
    assert (fades.mean(), fades.std()) == pytest.approx((1, 1), abs=0.08)
    assert np.mean(fades < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.02)
    assert abs(np.corrcoef(fades[:, :-1].ravel(), fades[:, 1:].ravel())[0, 1]) < 0.08
    monkeypatch.setattr(np.random, "PCG64", np.random.MT19937)
    assert Scenario.load("selective").sample(0) == problem != Scenario.load("selective").sample(1)


def test_own_gains_follow_from_the_seed_and_a_zero_keeps_a_request_off():
    @dataclass(frozen=True)
    class Blocked(Physics):
        def gains(self, tti, rng):
            gains = super().gains(tti, rng)
            return gains * (rng.random(gains.shape) > 0.5)

    cell = SMALL.replace(physics=Blocked)
    problem, table = cell.sample(3), cell.sample(3).clusters
    assert problem == cell.sample(3)
    assert 0.3 < np.mean(problem.gains == 0) < 0.7
    assert all(
        problem.gains[table.members_of(r), table.subcarrier[r]].all() for r in range(len(table))
    )


def test_a_problem_is_stored_and_pickled_whole():
    problem = SMALL.replace(physics=Impaired, distortion=0.03).sample(0)
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert ClusterTTI.from_dict(problem.to_dict(), Impaired) == problem
    without_code = ClusterTTI.from_dict(problem.to_dict())
    assert without_code.to_dict() == problem.to_dict()
    with pytest.raises(InputError, match=r"--physics mine\.py:Impaired"):
        len(without_code.clusters)


@pytest.mark.parametrize(
    ("gains", "message"),
    [(np.ones((12, 2)), r"shape \(12, 3\)"), (-np.ones((12, 3)), "not in dB"), ("x", "numbers")],
)
def test_bad_gains_are_refused(gains, message):
    with pytest.raises(InputError, match=f"gains.*{message}"):
        ClusterTTI(SMALL.sample(0).tti, Physics(), gains)
