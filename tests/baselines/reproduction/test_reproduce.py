import csv

import numpy as np
import oracle
import pytest

import baselines
from baselines.reproduction import claims, measuring, schemes, sweeps
from nomagym import Scenario, verify
from nomagym.basics import seeds


@pytest.mark.slow
def test_quick_figures_hold_true_numbers_and_continue_after_a_stop(command, tmp_path, monkeypatch):
    words = ["reproduce", "--quick", "--ttis", 2, "--workers", 1, "--out", "out"]
    status, out, _ = command(*words)
    assert status == 0
    assert "| claim | measured | holds |" in out
    folder = tmp_path / "out"
    assert all(
        (folder / f"fig{n}.{s}").stat().st_size for n in "345" for s in ("png", "pdf", "csv")
    )
    table = (folder / "fig3.csv").read_text(encoding="utf-8")
    row = next(r for r in csv.DictReader(table.splitlines()) if r["curve"] == "as-bep")
    ttis = Scenario(uplink_rate_kbps=(38, float(row["x"]))).held_out(seeds.TEST, 2)
    assert float(row["devices"]) == np.mean(
        [len(baselines.solve(t, "as-bep").admitted) for t in ttis]
    )

    lost, *kept = sorted((folder / "points").iterdir())
    lost.unlink()
    monkeypatch.setattr("nomagym.views.figures.save", lambda *_: None)  # once is enough
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert command(*words)[1] == out
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == stamps
    assert (folder / "fig3.csv").read_text(encoding="utf-8") == table


@pytest.mark.parametrize(("level", "verdict"), [(10.0, "yes"), (9.0, "**no**")])
def test_verdicts_follow_the_data(level, verdict):
    panels = sweeps.panels(quick=True)
    results = {
        point: dict.fromkeys(
            measuring.METRICS, np.array([level if point.method.startswith("ilp") else 10.0])
        )
        for panel in panels
        for curve in panel.curves.values()
        for point in curve
    }
    rows = claims.markdown(panels, results).splitlines()
    assert next(row for row in rows if "equals Optimal" in row).endswith(f"| {verdict} |")


@pytest.mark.parametrize("method", ["optimal", "ilp", "bep", "nfp", "r-nfp", "oma"])
def test_under_remark_3_every_downlink_is_alone_at_the_least_power(method):
    tti = Scenario.load("paper-two-slice").sample(0)
    allocation = schemes.solve(method + schemes.REMARK_3, tti)
    devices = {d.id: d for d in tti.devices}
    downlink = [grant for grant in allocation.grants if grant.link == "downlink"]
    assert verify(tti, allocation) == []
    assert len({grant.subcarrier for grant in downlink}) == len(downlink) > 0
    least_w = [oracle.least_w(tti, devices[grant.device], "downlink") for grant in downlink]
    assert [grant.power_w for grant in downlink] == pytest.approx(least_w, rel=1e-9, abs=0)


def test_the_two_readings_of_figure_5_share_no_stored_point(tmp_path):
    paths = {
        panel.name: {
            measuring._path(tmp_path, p, 100) for curve in panel.curves.values() for p in curve
        }
        for panel in sweeps.panels(quick=False)
    }
    assert len(paths["5a"]) == len(paths["control-5a"]) == 42
    assert not (paths["5a"] | paths["5b"]) & (paths["control-5a"] | paths["control-5b"])
