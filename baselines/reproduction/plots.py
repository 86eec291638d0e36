"""A figure's PNG, PDF and CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.reproduction.measuring import METRICS, Results
from baselines.reproduction.sweeps import Panel
from nomagym.basics import files
from nomagym.comparison.intervals import Floats
from nomagym.views import drawing

_MARKERS = "osD^vx"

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


def save(panels: Sequence[Panel], results: Results, stem: Path) -> None:
    """A column for each panel: devices and pairs above, the weighted objective below."""
    files.write_csv(stem.with_suffix(".csv"), csv_rows(panels, results))
    figure = Figure(figsize=(4.6 * len(panels), 8), layout="constrained")
    grid = figure.subplots(2, len(panels), squeeze=False, height_ratios=(3, 2))
    for panel, (upper, lower) in zip(panels, grid.T, strict=True):
        estimates = _estimates(panel, results)
        _curves(upper, panel, estimates, "devices", "admitted devices (curves)")
        _curves(lower, panel, estimates, "objective", "weighted objective")
        _pairs(upper, panel, estimates)
        upper.set_title(f"Fig. {panel.name[0]}({panel.name[1]})")
        lower.legend(ncols=3, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1))
    for suffix in (".png", ".pdf"):
        drawing.save(figure, stem.with_suffix(suffix))


def _curves(axes: Axes, panel: Panel, estimates: Estimates, metric: str, label: str) -> None:
    for index, (name, metrics) in enumerate(estimates.items()):
        mean, low, high = metrics[metric]
        axes.plot(panel.xs, mean, f"C{index}", marker=_MARKERS[index], markersize=4, label=name)
        axes.fill_between(panel.xs, low, high, color=f"C{index}", alpha=0.2, linewidth=0)
    axes.set(xlabel=panel.axis, ylabel=label, xticks=panel.xs)
    axes.grid(alpha=0.25)


def _pairs(axes: Axes, panel: Panel, estimates: Estimates) -> None:
    """Bars in the lower third, with the curves moved clear of them."""
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(low - 0.6 * (high - low), high)
    paired = [(i, m["pairs"]) for i, m in enumerate(estimates.values()) if m["pairs"].any()]
    bars, width = axes.twinx(), 0.8 * (panel.xs[1] - panel.xs[0]) / max(len(paired), 1)
    for slot, (index, (mean, least, most)) in enumerate(paired):
        xs = np.array(panel.xs) + (slot - (len(paired) - 1) / 2) * width
        spread, thin = np.abs([mean - least, most - mean]), {"linewidth": 0.6}
        bars.bar(xs, mean, width, color=f"C{index}", alpha=0.7, yerr=spread, error_kw=thin)
    top = bars.get_ylim()[1]
    bars.set(ylim=(0, top / 0.36), yticks=np.arange(0, top, 10))
    bars.set_ylabel("pairs (bars)", loc="bottom")
