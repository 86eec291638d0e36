"""Users' own methods get their own scores, or one line that says why not."""

import dataclasses
import json
import os
import re
import sys
import threading
import weakref
from types import SimpleNamespace

import numba
import pytest
from cells import python
from numba.core import event

import agents
import baselines
from agents.methods.options import Options
from agents.methods.parsing import player_of
from nomagym import InputError, Scenario, Timeline, Traffic, verify
from nomagym.comparison import timing
from nomagym_cli import main

SMALL = Traffic(ttis=8).replace(devices=(6, 6, 6), subcarriers=3)

CALLS_ITS_HELPERS = """
import baselines, helper
def f(tti):
    from parts import late
    assert late.NAME == helper.NAME
    return baselines.solve(tti, helper.NAME)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_files_of_one_name_each_have_their_own_imports(workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"v1/sched.py": "greedy", "v2/sched.py": "as-bep", "v3/random.py": "priced"}
    for path, name in files.items():
        (folder := (tmp_path / path).parent).joinpath("parts").mkdir(parents=True)
        (tmp_path / path).write_text(CALLS_ITS_HELPERS)
        for helper in ("helper.py", "parts/late.py"):
            (folder / helper).write_text(f"NAME = {name!r}")
    usual = list(sys.path)
    methods = [*(f"{path}:f" for path in files), *files.values()]
    found = agents.compare(methods, "tight", ttis=6, workers=workers).summaries
    assert [found[f"{path}:f"].share for path in files] == [found[n].share for n in files.values()]
    assert sys.path == usual
    assert "helper" not in sys.modules


def test_an_edited_file_is_loaded_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("greedy", "as-bep"):
        code = f"import baselines\nf = lambda tti: baselines.solve(tti, {name!r})"
        (tmp_path / "mine.py").write_text(code)
        found = agents.compare(["mine:f", name], "tight", ttis=2).summaries
        assert found["mine:f"].share == found[name].share


@pytest.mark.parametrize("scenario", ["paper-two-slice", SMALL], ids=["tti", "traffic"])
def test_a_method_with_its_own_powers_is_marked(scenario):
    def own(tti):
        return baselines.solve(tti, "optimal")

    comparison = agents.compare([own, "priced", "random", "as-bep", "ppo"], scenario, ttis=2)
    assert [name for name in comparison.outcomes if comparison.uncovered(name)] == ["own"]
    assert "own (*)" in str(comparison)
    assert "own was not made under given power on 2 of 2" in str(comparison)
    assert "(*)" not in str(agents.compare([own, "ilp"], ttis=2, power="minimal"))


def test_a_function_does_not_become_the_yardstick_by_its_name():
    def ilp(tti):
        return baselines.solve(tti, "random")

    assert agents.compare([ilp], ttis=2).summaries["ilp'"].share.mean < 0.8
    assert "your own method" in str(agents.compare({"ilp": ilp}, ttis=2))


@pytest.mark.slow
def test_lambdas_reach_workers_and_what_cannot_gets_one_line():
    one, two = (
        agents.compare([lambda tti: baselines.solve(tti, "greedy")], ttis=6, workers=workers)
        for workers in (1, 2)
    )
    assert one.differences() == two.differences()

    class Lost:
        __call__ = len

        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    lock = threading.Lock()
    for method, message in (
        (lambda tti: os._exit(1), "a worker died while it ran <lambda> or ilp on problems"),
        (lambda tti: lock, "cannot be sent to another process"),
        (Lost(), "cannot load .*a_module_that_workers_lack"),
    ):
        with pytest.raises(InputError, match=message):
            agents.compare([method], ttis=6, workers=2)


def test_timelines_are_held_one_at_a_time(monkeypatch):
    alive, counts, sample = weakref.WeakValueDictionary(), [], Traffic.sample

    def watched(traffic, seed):
        alive[seed] = timeline = sample(traffic, seed)
        counts.append(len(alive))
        return timeline

    monkeypatch.setattr(Traffic, "sample", watched)
    assert agents.compare(["greedy"], SMALL, ttis=5).ttis == 5
    assert max(counts) == 1


def test_a_yardstick_of_nothing_says_so():
    assert "mean nothing" in str(agents.compare(["random"], Timeline(SMALL.sample(0).ttis, ())))


@pytest.mark.parametrize("method", ["ppo@32", "ppo-wide", "priced", "greedy"])
def test_decisions_do_not_depend_on_the_scale_of_weights(method):
    scheduler = player_of(method).build(Options())
    for tti in map(Scenario.load("tight").sample, range(6)):
        found = set()
        for scale in (1, 2**-40, 2**30):
            weighted = (
                dataclasses.replace(d, weight=scale * tti.weight_of(d)) for d in tti.devices
            )
            scaled = dataclasses.replace(tti, devices=tuple(weighted))
            found.add((allocation := scheduler(scaled)).admitted)
            boast = dataclasses.replace(allocation, objective=1.1 * allocation.objective)
            assert verify(scaled, boast)
        assert len(found) == 1


LIKE_A_SCRIPT = """
import argparse, os, pickle, baselines
parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int, default=-1)
assert parser.parse_args().seed == -1
print("loading")
class Choice:
    name = "greedy"
def act(tti):
    print("thinking"), os.write(1, b"from C")
    return baselines.solve(tti, pickle.load(open("choice.pickle", "rb")).name)
if __name__ == "__main__":
    pickle.dump(Choice(), open("choice.pickle", "wb"))
"""


def test_a_file_runs_as_its_own_script_would(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(LIKE_A_SCRIPT)
    python("mine.py")
    words = ["compare", "mine.py:act", "--ttis", "2", "--seed", "3", "--json"]
    monkeypatch.setattr(sys, "argv", ["nomagym", *words])
    assert main(words) == 0
    out, err = capfd.readouterr()
    assert json.loads(out)["methods"]["mine.py:act"]["failures"] == 0
    assert all(word in err for word in ("loading", "thinking", "from C"))
    (tmp_path / "mine.py").write_text(LIKE_A_SCRIPT.replace("class Choice", "class Other"))
    assert main(words) == 1
    assert "define or import that class" in capfd.readouterr().err


def test_a_method_without_a_score_fails_the_command_and_names_its_line(command, refused, tmp_path):
    (tmp_path / "mine.py").write_text("import json\ndef act(tti):\n    return json.loads('x')")
    for words in (["compare"], ["sweep", "--vary", "subcarriers=3"]):
        status, out, err = command(*words, "mine.py:act", "greedy", "--ttis", 2, "--out", "f.csv")
        assert (
            status,
            "greedy" in out,
            "greedy" in (tmp_path / "f.csv").read_text(encoding="utf-8"),
        ) == (1, 1, 1)
        assert re.fullmatch(r".* mine.py:act has no score: raised JSON.*\(mine.py, line 3\)\n", err)
    (tmp_path / "mine.py").write_text("\n1 / 0")
    assert "(mine.py, line 2)" in refused("compare", "mine.py:act")


DRAWS_FROM_TORCH = """
import agents, baselines, sys
def act(tti):
    import torch
    return baselines.solve(tti, "random", seed=int(torch.randint(10**6, ())))
assert "torch" not in sys.modules
first, again = (agents.compare([act], "tight", ttis=3).differences() for _ in range(2))
print(first == again)
"""


@pytest.mark.slow
def test_one_seed_gives_one_score_even_if_torch_loads_late_or_a_file_draws_as_it_loads(tmp_path):
    assert python("-c", DRAWS_FROM_TORCH) == "True\n"
    (tmp_path / "mine.py").write_text(
        "import baselines, random\nSEED = random.getrandbits(30)\n"
        "act = lambda tti: baselines.solve(tti, 'random', seed=SEED)"
    )
    first, again = (agents.compare([f"{tmp_path}/mine.py:act"], ttis=3) for _ in range(2))
    assert first.differences() == again.differences()


class Clock:
    """Stands in for `time.perf_counter`. It moves only when a method says that it has worked."""

    now = 0.0

    def __call__(self):
        return self.now


def test_work_that_is_put_off_or_done_between_ttis_is_timed(monkeypatch):
    monkeypatch.setattr("nomagym.comparison.timing.time", SimpleNamespace(perf_counter=Clock()))
    clock = timing.time.perf_counter

    def grants_of(allocation):
        clock.now += 0.02
        yield from allocation.grants

    def lazy(tti):
        allocation = baselines.solve(tti, "greedy")
        return dataclasses.replace(allocation, grants=grants_of(allocation))

    class Busy:
        def reset(self):
            clock.now += 0.08

        def acknowledge(self, delivered):
            clock.now += 0.03

        def __call__(self, tti):
            return baselines.solve(tti, "greedy")

    found = agents.compare({"lazy": lazy, "busy": Busy(), "greedy": "greedy"}, SMALL, ttis=1)
    times = [found.summaries[name].median_ms for name in ("lazy", "busy", "greedy")]
    assert times == pytest.approx([20, 30 + 80 / 8, 0], abs=1e-6)
    assert found.difference("lazy", "greedy").mean == 0


def test_compiling_is_not_timed(monkeypatch):
    clock = Clock()
    for module in ("nomagym.comparison.timing", "nomagym.engine.compiling"):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(perf_counter=clock))

    class SlowCompiler(event.Listener):
        def on_start(self, _):
            clock.now += 60

        def on_end(self, _):
            pass

    def first_call(tti):
        clock.now += 0.005
        with event.install_listener("numba:compile", SlowCompiler()):
            numba.njit(lambda: 1)()
        return baselines.solve(tti, "greedy")

    assert agents.compare([first_call], ttis=1).summaries["first_call"].median_ms == pytest.approx(
        5
    )
    assert clock.now > 60
