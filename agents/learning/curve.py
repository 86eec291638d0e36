"""The learning curve, with the baselines as lines."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nomagym.basics import files
from nomagym.views import figures


def write(
    folder: Path, name: str, curve: Sequence[tuple[int, float]], levels: Mapping[str, float]
) -> None:
    """Write `curve.csv`."""
    rows = [(*point, *levels.values()) for point in curve]
    files.write_csv(folder / "curve.csv", [("steps", name, *levels), *rows])


@figures.plain_text()
def draw(
    folder: Path, name: str, curve: Sequence[tuple[int, float]], levels: Mapping[str, float]
) -> None:
    """Write `curve.png`: the whole range, and a close view of its top."""
    figure = figures.Figure(figsize=(10, 4), layout="constrained")
    whole, close = figure.subplots(1, 2)
    for axes in (whole, close):
        axes.plot(*zip(*curve, strict=True), marker="o", markersize=3, label=name)
        for index, (baseline, level) in enumerate(levels.items()):
            axes.axhline(level, color=f"C{index + 1}", linestyle="--", label=baseline)
        axes.set(xlabel="environment steps", ylabel="mean objective in validation")
    top = max(*levels.values(), 1e-9)
    low = min(0.97 * top, 0.99 * max(objective for _, objective in curve))
    close.set(ylim=(low, 1.003 * top), title="near the optimum")
    whole.set_title("learning curve")
    whole.legend(loc="lower right")
    figures.save(figure, folder / "curve.png")
