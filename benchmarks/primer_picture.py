"""The primer's picture: two uplinks on one sub-carrier, and how the base station parts them."""

from pathlib import Path

from matplotlib.figure import Figure

STRONG, WEAK, NOISE = "#0072b2", "#e69f00", "#bbbbbb"
# What the base station is left with at each stage. The heights are not to scale.
LAYERS = [("noise", 0.6, NOISE), ("weak device", 1.2, WEAK), ("strong device", 2.6, STRONG)]
STAGES = [
    ("1. Decode the strong signal,\nwith the weak one as noise", 3),
    ("2. Subtract it, and\ndecode the weak one", 2),
]

figure = Figure(figsize=(8, 2.9), layout="constrained")
cell, signals = figure.subplots(1, 2, width_ratios=(1, 1.25))
cell.plot([0, 0], [0, 1.6], "k-", linewidth=3)
cell.plot(0, 1.65, "kv", markersize=14)
cell.text(0, -0.3, "base\nstation", ha="center", va="top")
for x, name, colour, width in ((1.5, "strong\n(near)", STRONG, 4), (3.4, "weak\n(far)", WEAK, 1.5)):
    cell.plot(x, 0.1, "s", color=colour, markersize=14)
    cell.text(x, -0.3, name, ha="center", va="top")
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 13, "shrinkB": 14}
    cell.annotate("", (0, 1.65), (x, 0.1), arrowprops=arrow)
cell.set(xlim=(-0.6, 4), ylim=(-0.9, 2), title="Both send on one sub-carrier")
cell.axis("off")

for x, (_, count) in enumerate(STAGES):
    bottom = 0.0
    for name, height, colour in LAYERS[:count]:
        signals.bar(x, height, 0.65, bottom, color=colour, edgecolor="white")
        ink = "white" if colour == STRONG else "black"
        signals.text(x, bottom + height / 2, name, ha="center", va="center", color=ink)
        bottom += height
signals.set_xticks([0, 1], [label for label, _ in STAGES])
signals.set(yticks=[], ylabel="received power", title="The base station hears their sum")
signals.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parent.parent / "docs" / "images" / "pair.png", dpi=110)
