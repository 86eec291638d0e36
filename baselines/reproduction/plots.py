"""Drawing one of the paper's figures from measured points, as PNG, PDF and CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.reproduction.measuring import METRICS, Results
from baselines.reproduction.schemes import REMARK_3
from baselines.reproduction.sweeps import Panel
from nomagym.basics import files
from nomagym.basics.arrays import Floats
from nomagym.views import curves, figures

_SHOWN = {
    "devices": "devices per TTI",
    "pairs": "pairs per TTI",
    "objective": "objective (weight/TTI)",
}

Estimates = dict[str, dict[str, Any]]  # by curve and metric: the means, lows and highs


def _bootstrap(values: Floats) -> list[float]:
    """A mean, and its percentile interval from 2,000 seeded resamples."""
    rng, count = np.random.default_rng(0), len(values)
    means = [values[rng.integers(count, size=(100, count))].mean(1) for _ in range(20)]
    return [values.mean(), *np.percentile(means, [2.5, 97.5])]


def _estimates(panel: Panel, results: Results) -> Estimates:
    return {
        label: {
            metric: np.transpose([_bootstrap(results[p][metric]) for p in curve])
            for metric in METRICS
        }
        for label, curve in panel.curves.items()
    }


def csv_rows(panels: Sequence[Panel], results: Results) -> list[list[Any]]:
    """A row for each point, with each metric's mean and 95% interval."""
    names = [metric + end for metric in METRICS for end in ("", "_low", "_high")]
    rows: list[list[Any]] = [["panel", "axis", "x", "curve", "ttis", *names]]
    for panel in panels:
        for label, metrics in _estimates(panel, results).items():
            for i, (x, point) in enumerate(zip(panel.xs, panel.curves[label], strict=True)):
                numbers = [round(float(v), 6) for metric in METRICS for v in metrics[metric][:, i]]
                rows.append(
                    [panel.name, panel.axis, x, label, len(results[point]["pairs"]), *numbers]
                )
    return rows


def _baselines_in(panel: Panel) -> dict[str, str]:
    """By label, each curve's baseline; unless the curves are one baseline in several cells."""
    named = {label: curve[0].method.removesuffix(REMARK_3) for label, curve in panel.curves.items()}
    return named if len(set(named.values())) == len(named) else {}


def save(panels: Sequence[Panel], results: Results, stem: Path) -> None:
    """A row for each panel, a page wide."""
    files.write_csv(stem.with_suffix(".csv"), csv_rows(panels, results))
    shared = len({tuple(panel.curves) for panel in panels}) == 1  # then one legend serves all
    with curves.journal_figure(curves.PAGE_IN, 2.1 * len(panels) + 0.2 * (not shared)) as figure:
        rows = figure.subfigures(len(panels), squeeze=False)[:, 0]
        for panel, row in zip(panels, rows, strict=True):
            estimates, axes = _estimates(panel, results), row.subplots(1, len(_SHOWN))
            for each, (metric, label) in zip(axes, _SHOWN.items(), strict=True):
                points = {name: metrics[metric].T for name, metrics in estimates.items()}
                lines = curves.draw(
                    each, list(panel.xs), points, _baselines_in(panel), panel.axis, label
                )
            axes[0].set_title(f"Fig. {panel.name[0]}({panel.name[1]})", loc="left")
            if not shared or panel is panels[0]:
                curves.legend(figure if shared else row, lines)
    for suffix in (".png", ".pdf"):
        figures.save(figure, stem.with_suffix(suffix))
