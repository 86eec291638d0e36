"""Each claim of Section V beside our measurement. The verdicts are computed too."""

from collections.abc import Iterator, Sequence

import numpy as np

from baselines.reproduction.measuring import Results
from baselines.reproduction.sweeps import Panel
from nomagym.basics.arrays import Floats
from nomagym.comparison.intervals import ratio

FIG_3 = ("3a", "3b", "3c", "3d")
FIG_5 = ("5a", "5b")
CLOSE = 0.95  # "close to" means at least this share at every point
NEAR = 0.10  # a reported percentage holds if ours is within this many points

Claim = tuple[str, str, bool | None]  # a control has no verdict


class _Means:
    def __init__(self, panels: Sequence[Panel], results: Results) -> None:
        self.panels, self._results = {panel.name: panel for panel in panels}, results

    def of(self, panels: Sequence[str], curve: str, metric: str) -> Floats:
        points = [point for name in panels for point in self.panels[name].curves[curve]]
        return np.array([self._results[point][metric].mean() for point in points])

    def share(self, panels: Sequence[str], curve: str, other: str, metric: str) -> Floats:
        return ratio(self.of(panels, curve, metric), self.of(panels, other, metric))


def _span(values: Floats, style: str = ".1%") -> str:
    low, high = f"{values.min():{style}}", f"{values.max():{style}}"
    return low if low == high else f"{low} to {high}"


def _over_oma(means: _Means) -> Iterator[Claim]:
    for panels, low, high in ((FIG_3[:2], 0.346, 0.706), (FIG_3[2:], 0.51, 0.71)):
        gains = {name: means.share([name], "as-bep", "oma", "devices") - 1 for name in panels}
        both = np.concatenate(list(gains.values()))
        yield (
            f"AS-BEP admits {low:.1%} to {high:.1%} more devices than OMA ({', '.join(panels)})",
            "; ".join(f"{name}: {_span(gain)}" for name, gain in gains.items()),
            max(abs(both.min() - low), abs(both.max() - high)) <= NEAR,
        )


def _rankings(means: _Means) -> Iterator[Claim]:
    for metric in ("devices", "objective"):
        for panels, scheme in ((FIG_3, "as-bep"), (FIG_5, "bep")):
            share = means.share(panels, scheme, "ilp", metric)
            claim = f"{scheme.upper()} is close to Given-power (Fig. {panels[0][0]}), in {metric}"
            yield claim, f"{_span(share)} of it", bool(share.min() >= CLOSE)
        gain = means.share(FIG_3, "as-bep", "as-nfp", metric) - 1
        measured = f"{_span(gain, '+.1%')}; above at {(gain > 0).sum()} of {len(gain)} points"
        yield f"AS-BEP is above AS-NFP (Fig. 3), in {metric}", measured, bool(gain.min() > 0)
    for panels, scheme in ((("3a", "3c"), "as-bep"), (FIG_5, "bep")):
        rivals = np.maximum(*(means.of(panels, name, "pairs") for name in ("ilp", "optimal")))
        ahead = means.of(panels, scheme, "pairs") > rivals
        claim = f"{scheme.upper()} can form more pairs than both optima ({', '.join(panels)})"
        yield claim, f"at {ahead.sum()} of {len(ahead)} points", bool(ahead.any())
    up, down = (means.share(p, "ilp", "optimal", "objective") for p in (("3a", "3c"), ("3b", "3d")))
    yield (
        "Given-power is closer to Optimal in 3a and 3c than in 3b and 3d",
        f"{up.mean():.1%} against {down.mean():.1%} of its objective",
        bool(up.mean() > down.mean()),
    )


def _power_control(means: _Means) -> Iterator[Claim]:
    for panel, claimed in (("4a", "τ = 0"), ("4b", "ρ = 1.5")):
        for metric in ("devices", "objective"):
            levels = {c: means.of([panel], c, metric).mean() for c in means.panels[panel].curves}
            best = max(levels, key=levels.__getitem__)
            measured = f"{best} is best, with {levels[best]:.2f}"
            if best != claimed:
                measured += f" against {levels[claimed]:.2f}"
            yield f"{claimed} is best ({panel}), in {metric}", measured, best == claimed


def _two_slices(means: _Means) -> Iterator[Claim]:
    share = means.share(FIG_5, "ilp", "optimal", "objective")
    claim = "Given-power equals Optimal with two slices (Fig. 5)"
    yield claim, f"{_span(share)} of its objective", bool(share.min() > 1 - 1e-9)
    for panel, reported in (("5a", 0.39), ("5b", 0.35)):
        gain = means.share([panel], "bep", "nfp", "devices").max() - 1
        claim = f"BEP admits up to {reported:.0%} more devices than NFP ({panel})"
        yield claim, f"up to {gain:.1%}", abs(gain - reported) <= NEAR
    gain = means.share(FIG_5, "bep", "r-nfp", "devices") - 1
    yield "BEP admits more devices than R-NFP (Fig. 5)", _span(gain, "+.1%"), bool(gain.min() > 0)


def _controls(means: _Means) -> Iterator[Claim]:
    for panels, scheme in ((FIG_3, "as-bep"), (FIG_5, "bep")):
        share = means.share(panels, scheme, "ilp", "devices_a")
        claim = f"Control: A devices admitted by {scheme.upper()}"
        yield claim, f"{_span(share)} of Given-power's", None
    gain = _span(means.share(FIG_5, "bep", "nfp", "objective") - 1, "+.1%")
    yield "Control: BEP against NFP, in objective", gain, None
    for panel in FIG_5:
        gain = _span(means.share([f"control-pairs-{panel}"], "bep", "nfp", "objective") - 1, "+.1%")
        yield f"Control: BEP against NFP, in the weight of paired devices ({panel})", gain, None
    own = [f"control-{panel}" for panel in FIG_5]
    rivals = np.maximum(*(means.of(own, name, "pairs") for name in ("ilp", "optimal")))
    yield (
        "Control: Fig. 5 with downlinks under each scheme's own rule",
        f"Given-power has {_span(means.share(own, 'ilp', 'optimal', 'objective'))} of Optimal's "
        f"objective, and BEP {_span(means.share(own, 'bep', 'ilp', 'objective'))} of that; "
        f"BEP has more pairs than both at {(means.of(own, 'bep', 'pairs') > rivals).sum()} points",
        None,
    )
    curves = means.panels["control-delta"].curves
    levels = [f"{c}: {means.of(['control-delta'], c, 'objective').mean():.2f}" for c in curves]
    yield "Control: Given-power's objective with Δ as printed in (42)", "; ".join(levels), None
    share = means.share(["control-uplink-only"], "ilp", "optimal", "objective")
    yield "Control: Given-power with slice B alone", f"{_span(share)} of Optimal's objective", None
    share = means.share(["control-ample-power"], "ilp", "optimal", "objective")
    claim = "Control: Given-power's own rule with two slices and ρ = 1, at P_B = 30 and 60 dBm"
    yield claim, f"{share[0]:.1%} and {share[-1]:.1%} of Optimal's objective", None


def markdown(panels: Sequence[Panel], results: Results) -> str:
    """The table of claims."""
    means, verdicts = _Means(panels, results), {True: "yes", False: "**no**", None: ""}
    parts = (_over_oma, _rankings, _power_control, _two_slices, _controls)
    rows = [f"| {a} | {b} | {verdicts[holds]} |" for part in parts for a, b, holds in part(means)]
    return "\n".join(["| claim | measured | holds |", "|---|---|---|", *rows, ""])
