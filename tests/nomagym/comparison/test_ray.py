"""Against a Ray that these tests start on loopback, behind a proxy that records and refuses."""

import ipaddress
import os
import socket
import socketserver
import threading
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from cells import ROOT, python

import agents
from nomagym import InputError
from nomagym.basics import cluster, parallel

NOMAGYM = ("-m", "nomagym_cli")


@pytest.fixture
def asked(monkeypatch):
    """The first line of each HTTP request that this process, or any that it starts, sends."""
    lines = []

    class Recorder(socketserver.StreamRequestHandler):
        def handle(self):
            lines.append(self.rfile.readline().decode().strip())
            while self.rfile.readline().strip():
                pass
            self.wfile.write(b"HTTP/1.0 204 No Content\r\n\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Recorder) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        for name in ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_address[1]}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        yield lines
        proxy.shutdown()


class Lost:
    __call__ = len

    def __reduce__(self):
        return __import__, ("on_no_node",)


def assert_listeners_are_on_loopback():
    listening = [
        ipaddress.ip_address(connection.laddr.ip.removeprefix("::ffff:"))
        for child in psutil.Process().children(recursive=True)
        if child.status() != psutil.STATUS_ZOMBIE
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert listening
    assert all(address.is_loopback for address in listening)


@pytest.mark.slow
def test_a_head_asks_nobody_and_leaves_the_home_folder_alone(asked, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", raising=False)
    import ray  # as a user's program may, before us

    def home_after_a_request(_):
        urllib.request.urlopen(os.environ["http_proxy"] + "/control").close()
        return os.path.expanduser("~")

    with cluster.session("local", 1):
        assert list(parallel.run(home_after_a_request, [0], 1, "local")) == [(0, str(tmp_path))]
        # The head logs this after the place where it would have asked.
        log = Path(ray._private.worker.global_worker.node.get_logs_dir_path(), "dashboard.log")
        for _ in range(600):
            if passed := "Usage reporting is disabled" in log.read_text(encoding="utf-8"):
                break
            time.sleep(0.1)
        assert passed
        assert_listeners_are_on_loopback()
    assert list(parallel.run(abs, [-1], 1, "local")) == [(0, 1)]  # a second head in one process
    assert [line.split()[1] for line in asked] == [os.environ["http_proxy"] + "/control"]
    assert os.environ["HOME"] == str(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_compare_and_reproduce_give_the_same_numbers_on_ray(command, tmp_path, asked):
    methods = ["ppo@3", "random", "as-bep"]
    figures = ["reproduce", "--quick", "--ttis", 1, "--workers", 1]
    with cluster.session("local", 2) as ray:
        remote = agents.compare(methods, ttis=12, ray="local")
        traffic = {"methods": ["urgency", "ppo-traffic"], "scenario": "traffic", "ttis": 2}
        assert agents.compare(**traffic, ray="local").services == agents.compare(**traffic).services
        swept = agents.sweep(
            [lambda tti: 1 / 0, "greedy"], "tight", "subcarriers", [4], ttis=2, ray="local"
        )
        assert [len(swept.comparisons[0].failures(name)) for name in ("<lambda>", "greedy")] == [
            2,
            0,
        ]
        for method, message in (
            (Lost(), "cannot load .*on_no_node"),
            (lambda _: os._exit(1), "died"),
        ):
            with pytest.raises(InputError, match=message):
                agents.compare([method], ttis=1, ray="local")
        python(
            *NOMAGYM,
            *figures,
            "--out",
            tmp_path / "ray",
            "--ray",
            ray.get_runtime_context().gcs_address,
        )
        assert_listeners_are_on_loopback()
    assert asked == []
    assert remote.differences() == agents.compare(methods, ttis=12).differences()
    assert command(*figures, "--out", "here")[0] == 0
    for name in ("fig3.csv", "fig4.csv", "fig5.csv", "claims.md"):
        assert (tmp_path / "ray" / name).read_text(encoding="utf-8") == (
            tmp_path / "here" / name
        ).read_text(encoding="utf-8")


def test_an_address_where_nothing_listens_is_refused_at_once(refused):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert "cannot connect" in refused("compare", "ilp", "--ttis", 1, "--ray", address)


@pytest.mark.slow
def test_rllib_trains_without_an_illegal_action(tmp_path, asked):
    out = python(ROOT / "examples" / "rllib_masked.py", cwd=tmp_path)
    assert float(out.split("mean objective ")[-1].split()[0]) > 5
    assert 10 < float(out.splitlines()[-1].removesuffix("% of the optimum")) <= 100
    assert asked == []


@pytest.mark.slow
def test_rllib_trains_with_each_device_as_an_agent(tmp_path, asked):
    out = python(ROOT / "examples" / "rllib_multi_agent.py", 1, cwd=tmp_path)
    assert 20 < float(out.split("\nrllib")[1].split()[1].removesuffix("%")) < 100
    assert asked == []
