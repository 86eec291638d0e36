"""Whatever a user's physics does, no answer is called proven that is not."""

import dataclasses
import time

import numpy as np
import pytest
from own_physics import SMALL, Thrifty

import agents
import baselines
from nomagym import Allocation, Grant, InputError, Physics, Scenario, verify


def under(of_class, seed=0):
    return SMALL.replace(physics=of_class).sample(seed)


def louder(allocation, factor):
    grants = [grant._replace(power_w=factor * grant.power_w) for grant in allocation.grants]
    return dataclasses.replace(allocation, grants=tuple(grants))


class Doubled(Physics):
    def powers(self, clusters):
        return 2 * super().powers(clusters)


def test_with_least_powers_any_others_that_work_are_accepted():
    problem = SMALL.sample(0)
    table = problem.clusters
    quiet = np.where(table.other[table.members].max(1) < 0, table.power_w.max(1), np.inf).argmin()
    answer = problem.allocation([quiet])
    assert verify(problem, louder(answer, 1.5)) == []
    assert "has the SINR" in verify(problem, louder(answer, 0.99))[0]


@pytest.mark.parametrize("of_class", [Doubled, Thrifty])
def test_with_own_powers_or_worth_only_the_physics_powers_count(of_class):
    problem = under(of_class)
    best = baselines.solve(problem, "optimal")
    assert (best.proven, verify(problem, best)) == (True, [])
    assert any("the physics fixes" in each for each in verify(problem, louder(best, 1.001)))
    table = agents.compare(["greedy"], SMALL, physics=of_class, ttis=2)
    assert "the optimum at these powers" in str(table)
    assert "at these powers" not in str(agents.compare(["greedy"], SMALL, ttis=2))


def test_own_powers_that_miss_a_target_give_no_cluster():
    class Halved(Physics):
        def powers(self, clusters):
            return super().powers(clusters) / 2

    assert len(under(Halved).clusters) == 0
    assert baselines.solve(under(Halved), "optimal") == Allocation(0.0, (), (), True, 0.0)


def test_a_link_that_works_only_through_a_relay_is_refused_with_its_cluster():
    class Relayed(Physics):
        def sinr(self, clusters, power_w):
            return super().sinr(clusters, power_w) * (clusters.strong | (power_w.shape[1] > 1))

    with pytest.raises(InputError, match=r"Relayed: removing.*cluster of '.*without '.*not work"):
        len(under(Relayed).clusters)


def test_a_cluster_that_gets_dearer_without_a_member_is_refused():
    class CheapInCompany(Physics):
        def powers(self, clusters):
            return super().powers(clusters) * (30 if clusters.gain.shape[1] == 1 else 1)

    cell = SMALL.replace(physics=CheapInCompany, bs_power_dbm=60, devices=(0, 0, 3))
    with pytest.raises(InputError, match="takes more power"):
        len(cell.sample(0).clusters)


def test_powers_that_never_settle_give_a_warning_and_no_proof(caplog):
    class Jumpy(Physics):
        def sinr(self, clusters, power_w):
            plain = super().sinr(clusters, power_w)
            if power_w.shape[1] < 3:
                return plain
            return np.where(plain < clusters.target, plain / 2, 2 * plain)

    best = baselines.solve(under(Jumpy), "optimal")
    assert (best.proven, best.bound, best.objective > 0) == (False, None, True)
    assert "neither settled" in caplog.text


def test_an_answer_that_fails_verify_is_not_proven():
    class Fickle(Physics):
        def worth(self, clusters, power_w):
            return super().worth(clusters, power_w) * (2 if len(clusters) == 1 else 1)

    problem = under(Fickle)
    best = baselines.solve(problem, "optimal")
    assert (best.proven, bool(verify(problem, best))) == (False, True)


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        ("gains", lambda self, tti, rng: np.ones(3), r"shape \(12, 3\), not the shape \(3,\)"),
        ("gains", lambda self, tti, rng: -np.ones((12, 3)), "0 or more"),
        ("targets", lambda self, tti: None, "not NoneType"),
        ("targets", lambda self, tti: np.full(12, np.nan), "NaN"),
        ("order", lambda self, tti, gains: gains.T, "shape"),
        ("sinr", lambda self, clusters, power_w: power_w * np.nan, "returned NaN"),
        ("sinr", lambda self, clusters, power_w: power_w.sum(1), "shape"),
        ("sinr", lambda self, clusters, power_w: clusters.gains, "raised AttributeError"),
        ("powers", lambda self, clusters: 1 / 0, "raised ZeroDivisionError"),
        ("worth", lambda self, clusters, power_w: np.full(len(clusters), np.inf), "inf.*finite"),
    ],
)
def test_a_faulty_method_is_named_with_its_line(method, code, message):
    with pytest.raises(InputError, match=rf"Faulty\.{method}.*{message}") as caught:
        agents.compare(
            ["greedy"], SMALL, physics=type("Faulty", (Physics,), {method: code}), ttis=2
        )
    assert f"test_no_false_proof.py, line {code.__code__.co_firstlineno})" in str(caught.value)


def test_a_physics_cannot_change_the_arrays_that_are_kept():
    class Scribbling(Physics):
        def worth(self, clusters, power_w):
            power_w[:] = 0
            return super().worth(clusters, power_w)

    assert (under(Scribbling).clusters.power_w == SMALL.sample(0).clusters.power_w).all()

    class Meddling(Physics):
        def sinr(self, clusters, power_w):
            clusters.gain[:] = 1

    with pytest.raises(InputError, match=r"Meddling\.sinr raised.*read-only"):
        len(under(Meddling).clusters)
    problem = SMALL.sample(0)
    for array in (problem.gains, problem.clusters.worth, problem.clusters.members):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True


def test_too_many_clusters_are_refused_before_the_physics_is_asked():
    class Slow(Physics):
        def gains(self, tti, rng):
            time.sleep(1000)

    with pytest.raises(InputError, match=r"over the limit of 3,000,000; reduce cluster_size"):
        Scenario.load("selective").replace(physics=Slow, cluster_size=5).sample(0)


def test_verify_finds_each_broken_rule():
    problem = SMALL.replace(cluster_size=2, device_power_dbm=30, bs_power_dbm=30).sample(0)

    def said(admitted, *grants, objective=0.0):
        return " ".join(
            verify(problem, Allocation(objective, admitted, tuple(map(Grant._make, grants))))
        )

    up = [(f"B{n}", "uplink", 0, 0.1) for n in range(3)]
    assert "holds 3 devices" in said(("B0", "B1", "B2"), *up)
    assert "both links" in said(("B0", "C0"), up[0], ("C0", "downlink", 0, 0.1))
    assert "without its downlink" in said(("A0",), ("A0", "uplink", 0, 0.1))
    assert "(13)" in said(("B0",), ("B0", "uplink", 0, 2.0))
    assert "objective" in said(("B0",), up[0], objective=0.3)
    assert said(("B0",), up[0], objective=0.25) == ""
