import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # or importing ONNX Runtime reports to its makers
os.environ["NOMAGYM_QUIET"] = "1"  # so that no test depends on what is compiled already
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("NOMAGYM_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# With torch loaded, the collector's usual pace takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _compiled_once():
    """With a cold cache, two workers each compile half of the kernels, and not both all of them."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        import warm_up

        (warm_up.heuristics if int(worker[2:]) % 2 else warm_up.environments_and_agents)()


@pytest.fixture(autouse=True)
def _runs_without_pictures(request, monkeypatch):
    """Drawing takes most of a short run's time, so only in tests marked `draws` does a run draw."""
    if "agents.learning.training" in sys.modules and not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("agents.learning.training.draw_reports", lambda *_: None)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `nomagym` in a scratch folder; gives the exit status, stdout and stderr."""
    from nomagym_cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def same_until():
    """Gives two timelines that differ from TTI `t` on, in their channels and their packets."""
    from nomagym import Timeline, Traffic

    def pair(t):
        traffic = Traffic().replace(ttis=20, devices=(8, 8, 8), subcarriers=3)
        one, other = traffic.sample(0), traffic.sample(1)
        later = [packet for packet in other.packets if packet.arrival >= t + 6]
        packets = [packet for packet in one.packets if packet.arrival < t] + later
        return one, Timeline(one.ttis[:t] + other.ttis[t:], packets)

    return pair


@pytest.fixture
def refused(command):
    """Run a command that must fail with one line on stderr; gives that line."""

    def run(*words):
        status, out, err = command(*words)
        assert (status, out) == (2, "")
        assert err.count("\n") == 1
        return err

    return run
