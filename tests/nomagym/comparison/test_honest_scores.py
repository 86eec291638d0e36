"""No method gains by failing, by changing the problem, or by claiming a score."""

import csv
import dataclasses
import functools
import json
import time

import gymnasium as gym
import pytest

import agents
import baselines
from nomagym import InputError, Scenario, Schedule, Trace, Traffic, evaluate, from_policy

CELL = Scenario.load("tight").replace(devices=(5, 5, 5), subcarriers=5, bs_power_dbm=20)
TRAFFIC = Traffic(ttis=8).replace(devices=(4, 4, 4), subcarriers=2)
LAST_LEGAL = """import nomagym
act = nomagym.from_policy(lambda seen: seen["action_mask"][:-1].cumsum().argmax())
"""


def priced(tti):
    return baselines.solve(tti, "priced")


def flaky(tti):
    if tti.devices[0].strong:
        raise RuntimeError("too hard")
    return priced(tti)


def rows_of(comparison, folder):
    comparison.save(folder / "table.csv")
    lines = (folder / "table.csv").read_text(encoding="utf-8").splitlines()
    return {row["method"]: row for row in csv.DictReader(lines)}


def whole_timelines(function):
    function.takes_timelines = True
    return function


def test_a_failure_counts_as_0_in_files_curves_and_the_exit_status(command, tmp_path):
    def share_on(part):
        ttis = [CELL.sample(part + seed) for seed in range(8)]
        earned = sum(priced(tti).objective for tti in ttis if not tti.devices[0].strong)
        return earned / sum(baselines.solve(tti, "ilp").objective for tti in ttis)

    row = rows_of(agents.compare({"flaky": flaky}, CELL, ttis=8), tmp_path)["flaky"]
    assert 0 < int(row["failures"]) == 8 - int(row["scored"]) < 8
    assert float(row["share"]) == pytest.approx(share_on(2**40))
    recorder = agents.Recorder(tmp_path / "mine", CELL, count=8)
    assert recorder.record(0, flaky) == pytest.approx(share_on(2**41))
    assert "count as 0" in str(agents.curves(tmp_path / "mine"))
    (tmp_path / "mine.py").write_text(
        "import baselines\nact = lambda t: t.devices[0].strong or baselines.solve(t, 'priced')"
    )
    status, out, err = command("compare", "mine.py:act", "--ttis", 6)
    assert (status, "count as 0" in out, "of 6 problems" in err) == (1, True, True)


def test_a_failure_on_a_timeline_delivers_nothing():
    class FailsOnce:
        timelines = 0

        def reset(self):
            self.timelines += 1

        def __call__(self, tti):
            return None if self.timelines == 1 else priced(tti)

    comparison = agents.compare({"once": FailsOnce(), "always": priced}, TRAFFIC, ttis=2)
    second = comparison.outcomes["always"][0][1].service["delivery_a"]
    assert comparison.services["once"]["delivery_a"].mean == pytest.approx(second / 2)


VANDALS = {
    "a weight": lambda tti: tti.weights.update(C=10 * tti.weights["C"]),
    "the cell": lambda tti: object.__setattr__(tti, "subcarriers", 50),
    "a device": lambda tti: object.__setattr__(tti.devices[-1], "weight", 99.0),
    "the engine's records": lambda tti: tti._records["gain"].fill(1.0),
}


@pytest.mark.parametrize("damage", VANDALS.values(), ids=VANDALS)
def test_a_scheduler_cannot_change_what_others_see(damage):
    trace, seen = Trace([CELL.sample(seed) for seed in range(15)]), []

    def vandal(tti):
        seen.append(tti)
        for each in seen:
            damage(each)
        return priced(tti)

    honest = agents.compare(["priced"], trace)
    spoilt = agents.compare({"vandal": vandal, "priced": "priced"}, trace)
    for name in ("priced", "ilp"):
        assert spoilt.summaries[name].objective == honest.summaries[name].objective
    pairs = zip(spoilt.outcomes["vandal"][0], honest.outcomes["ilp"][0], strict=True)
    for own, best in pairs:  # its answer is for the damaged problem, and is checked on the true one
        if own.failure:
            assert own.failure.startswith("infeasible")
        else:
            assert own.objective <= best.objective + 1e-9
    assert trace.ttis == tuple(CELL.sample(seed) for seed in range(15))


def test_nor_can_one_that_is_handed_a_timeline():
    @whole_timelines
    def vandal(timeline):
        for tti in timeline.ttis:
            tti.weights["C"] *= 10
        return timeline.play(priced)

    timeline = TRAFFIC.sample(0)
    comparison = evaluate({"vandal": vandal, "bound": baselines.bound}, [timeline], optimum="bound")
    assert timeline == TRAFFIC.sample(0)
    assert comparison.summaries["bound"].objective.mean == baselines.bound(timeline)
    assert "not the stated" in comparison.failures("vandal")[0][1]


def test_only_our_bound_answers_with_a_number():
    claims = {
        "bare": whole_timelines(lambda timeline: 1e6),
        "ours, passed on": whole_timelines(lambda timeline: baselines.bound(timeline)),
        "disguised": functools.wraps(baselines.bound)(lambda timeline: 1e6),
        "stated": whole_timelines(lambda t: Schedule(1e6, t.play(priced).allocations)),
    }
    comparison = agents.compare(claims, TRAFFIC, ttis=1)
    assert [comparison.summaries[name] for name in claims] == [None] * 4
    assert "only baselines.bound may answer with a number" in str(comparison)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_row_that_saw_the_future_says_so_and_its_grants_show_its_powers(delay):
    def playing(name):
        return whole_timelines(lambda timeline: baselines.solve(timeline, name))

    methods = {"given": playing("priced"), "free": playing("priced-minimal")}
    methods["free"].power = "given"
    methods["policy"] = from_policy(lambda seen: seen["action_mask"].argmax(), "NomaStale-v0")
    traffic = TRAFFIC.replace(report_delay=delay, bs_power_dbm=20, ftpc_rho=1)
    printed = str(agents.compare(methods, traffic, ttis=2))
    for row in ("\ngiven (f)  ", "\nfree (*) ", "\npolicy  "):
        assert row in printed


def test_a_function_plays_the_comparisons_power_rule(tmp_path, monkeypatch):
    def act(seen):
        return seen["action_mask"][:-1].cumsum().argmax()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(LAST_LEGAL)
    methods = {"open": from_policy(act), "file": "mine.py:act", "priced": "priced"}
    methods |= {power: from_policy(act, power=power) for power in ("given", "minimal")}
    comparison = agents.compare(methods, CELL, ttis=4, power="minimal")
    share = {name: summary.share.mean for name, summary in comparison.summaries.items()}
    assert share["open"] == share["file"] == share["minimal"] != share["given"]
    keeping = [line.split()[0] for line in str(comparison).splitlines() if "keeps to given" in line]
    assert keeping == ["priced", "given"]
    recorded = [
        agents.Recorder(name, CELL, power="minimal", count=4).record(0, methods[name])
        for name in ("open", "minimal", "given")
    ]
    assert recorded[0] == recorded[1] != recorded[2]
    assert "keeps to given power" in str(agents.curves("given"))


def test_an_option_is_used_refused_or_warned_of(command, refused, tmp_path, caplog):
    (tmp_path / "mine.py").write_text(LAST_LEGAL)
    assert "@N is for agents, run folders and your own" in refused("compare", "priced@8")
    out = command("compare", "mine.py:act", "--samples", 8, "--ttis", 1)[1]
    assert "samples has no effect" in caplog.text
    assert "mine.py:act is played without samples=8" in out
    assert (
        "was trained"
        not in command("compare", "mine.py:act", "--scenario", "tight", "--ttis", 1)[1]
    )
    command("compare", "greedy", "--scenario", "paper", "--scenario", "tight", "--ttis", 1)
    assert "tight is used, and paper has no effect" in caplog.text
    for env in (gym.make("NomaSlice-v0"), gym.make_vec("NomaTraffic-v0", 2)):
        caplog.clear()
        env.reset(options={"TTI": CELL.sample(0), "power": "minimal"})
        env.reset(options={"power": "minimal"})
        assert caplog.text.count("has no effect") == 2


def test_a_changed_scenario_is_named_in_the_title_and_in_every_file(tmp_path):
    class Crowded(Scenario):
        def sample(self, seed):
            return dataclasses.replace(super().sample(seed), subcarriers=2)

    assert agents.compare(["greedy"], Crowded(), ttis=1).title.startswith("Crowded on paper,")
    comparison = agents.compare(["greedy"], Scenario(subcarriers=7), ttis=1, seed=3)
    for suffix in ("csv", "json", "tex", "html"):
        comparison.save(tmp_path / f"table.{suffix}")
        assert "subcarriers=7" in (tmp_path / f"table.{suffix}").read_text(encoding="utf-8")
    stored, row = comparison.to_dict(), rows_of(comparison, tmp_path)["greedy"]
    assert Scenario(**stored["scenario"]) == Scenario(**json.loads(row["scenario"]))
    assert (stored["scenario"]["subcarriers"], stored["seed"], row["power"]) == (7, 3, "given")
    assert (stored["problem_seeds"], row["nomagym"]) == ([2**40] * 2, stored["nomagym"])


def test_intervals_end_at_0_and_at_a_proven_ceiling(tmp_path):
    seeds = [priced, lambda tti: baselines.solve(tti, "random")]
    comparison = agents.compare({"mine": seeds, "as-bep": "as-bep"}, CELL, ttis=5)
    summary = comparison.summaries["mine"]
    assert summary.share[1:] == (0, 1)
    assert summary.objective[1:] == (0, comparison.summaries["ilp"].objective.high)
    assert comparison.difference("mine", "ilp").high == 0
    row = rows_of(comparison, tmp_path)["as-bep"]
    assert row["difference_of"] == "as-bep minus mine"
    assert float(row["difference"]) == comparison.difference("as-bep", "mine").mean


def test_swapping_a_files_modules_is_not_timed(tmp_path, monkeypatch):
    from agents.methods import user_files

    clock, real = [0.0], user_files._Imports.applied

    def slowly(self):
        clock[0] += 1
        return real(self)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(LAST_LEGAL)
    monkeypatch.setattr(user_files._Imports, "applied", slowly)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert agents.compare(["mine.py:act"], CELL, ttis=1).summaries["mine.py:act"].median_ms == 0
    assert clock[0] > 0


def test_one_optimum_on_all_problems_gets_a_remark():
    roomy = CELL.replace(subcarriers=1, radius_m=50, devices=(0, 8, 0), uplink_rate_kbps=5)
    assert "The ceiling is 0.5 on all 20 problems" in str(agents.compare([], roomy, ttis=20))
    assert "The ceiling is" not in str(agents.compare([], roomy, ttis=19))
    assert "The ceiling is" not in str(agents.compare([], CELL, ttis=20))


def test_a_mixture_in_gymnasium_points_to_our_batch():
    with pytest.raises(InputError, match=r"agents\.make_vec_env"):
        gym.make_vec("NomaSlice-v0", 2, scenario="mixed")
