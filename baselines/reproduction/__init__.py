"""`nomagym reproduce`: the experiments of the paper's Section V, its figures and its claims."""

from pathlib import Path

from baselines.reproduction import claims, measuring, plots, sweeps
from nomagym.basics import checks, files


def reproduce(
    out: Path, ttis: int, quick: bool, workers: int, ray: str | None, progress: bool
) -> str:
    """Write Figures 3 to 5 and the table of claims into `out`, and return that table."""
    checks.integer("ttis", ttis, 1, 100_000)
    panels = sweeps.panels(quick)
    results = measuring.measure(panels, ttis, out / "points", workers, ray, progress)
    for figure in ("3", "4", "5"):
        shown = [panel for panel in panels if panel.name.startswith(figure)]
        plots.save(shown, results, out / f"fig{figure}")
    controls = [panel for panel in panels if panel.name.startswith("control")]
    files.write_csv(out / "controls.csv", plots.csv_rows(controls, results))
    table = claims.markdown(panels, results)
    files.write(out / "claims.md", table)
    return table
