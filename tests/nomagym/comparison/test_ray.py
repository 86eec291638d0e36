"""Against a Ray that these tests start on loopback."""

import ipaddress
import socket

import psutil
import pytest
from cells import ROOT, python

import agents
from nomagym.basics import parallel

NOMAGYM = ("-m", "nomagym_cli")


@pytest.mark.slow
def test_compare_and_reproduce_give_the_same_numbers_on_ray(command, tmp_path):
    methods = ["ppo@3", "random", "as-bep"]
    figures = ["reproduce", "--quick", "--ttis", 1, "--workers", 1]
    with parallel.ray_session("local") as ray:
        remote = agents.compare(methods, ttis=12, ray="local")
        traffic = {"methods": ["urgency", "ppo-traffic"], "scenario": "traffic", "ttis": 2}
        assert agents.compare(**traffic, ray="local").services == agents.compare(**traffic).services
        python(
            *NOMAGYM,
            *figures,
            "--out",
            tmp_path / "ray",
            "--ray",
            ray.get_runtime_context().gcs_address,
        )
        listening = [
            ipaddress.ip_address(connection.laddr.ip.removeprefix("::ffff:"))
            for child in psutil.Process().children(recursive=True)
            if child.status() != psutil.STATUS_ZOMBIE
            for connection in child.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
    assert listening
    assert all(address.is_loopback for address in listening)
    assert remote.differences() == agents.compare(methods, ttis=12).differences()
    assert command(*figures, "--out", "here")[0] == 0
    for name in ("fig3.csv", "fig4.csv", "fig5.csv", "claims.md"):
        assert (tmp_path / "ray" / name).read_text() == (tmp_path / "here" / name).read_text()


def test_an_address_where_nothing_listens_is_refused_at_once(refused):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert "cannot connect" in refused("compare", "ilp", "--ttis", 1, "--ray", address)


@pytest.mark.slow
def test_rllib_trains_without_an_illegal_action(tmp_path):
    out = python(ROOT / "examples" / "rllib_masked.py", cwd=tmp_path)
    assert float(out.split("mean objective ")[-1].split()[0]) > 5
    assert 10 < float(out.splitlines()[-1].removesuffix("% of the optimum")) <= 100
