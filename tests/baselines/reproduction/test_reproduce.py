import csv

import numpy as np
import pytest

import baselines
from baselines.reproduction import claims, measuring, sweeps
from nomagym import Scenario
from nomagym.basics import seeds


def test_quick_figures_hold_true_numbers_and_continue_after_a_stop(command, tmp_path):
    words = ["reproduce", "--quick", "--ttis", 2, "--workers", 1, "--out", "out"]
    status, out, _ = command(*words)
    assert status == 0
    assert "| claim | measured | holds |" in out
    folder = tmp_path / "out"
    assert all(
        (folder / f"fig{n}.{s}").stat().st_size for n in "345" for s in ("png", "pdf", "csv")
    )
    table = (folder / "fig3.csv").read_text()
    row = next(r for r in csv.DictReader(table.splitlines()) if r["curve"] == "as-bep")
    ttis = Scenario(uplink_rate_kbps=(38, float(row["x"]))).held_out(seeds.TEST, 2)
    assert float(row["devices"]) == np.mean(
        [len(baselines.solve(t, "as-bep").admitted) for t in ttis]
    )

    lost, *kept = sorted((folder / "points").iterdir())
    lost.unlink()
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert command(*words)[1] == out
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == stamps
    assert (folder / "fig3.csv").read_text() == table


@pytest.mark.parametrize(("level", "verdict"), [(10.0, "yes"), (9.0, "**no**")])
def test_verdicts_follow_the_data(level, verdict):
    panels = sweeps.panels(quick=True)
    results = {
        point: dict.fromkeys(
            measuring.METRICS, np.array([level if point.method == "ilp" else 10.0])
        )
        for panel in panels
        for curve in panel.curves.values()
        for point in curve
    }
    rows = claims.markdown(panels, results).splitlines()
    assert next(row for row in rows if "equals Optimal" in row).endswith(f"| {verdict} |")
