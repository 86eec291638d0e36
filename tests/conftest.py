import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("NOMAGYM_EXAMPLES", 100)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
