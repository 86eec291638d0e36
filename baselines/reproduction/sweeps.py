"""What each panel varies. The paper's text gives no axis ranges, so those are our choice."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from baselines.reproduction.schemes import PAIRS_ONLY, REMARK_3
from nomagym import Scenario


class Point(NamedTuple):
    scenario: Scenario
    method: str


class Panel(NamedTuple):
    name: str
    axis: str
    xs: Sequence[float]
    curves: dict[str, list[Point]]  # by label, a point for each x


_THREE_SLICES = ("optimal", "ilp", "as-bep", "as-nfp", "oma-optimal", "oma")
_TWO_SLICES = ("optimal", "ilp", "bep", "r-nfp", "nfp", "oma")

_AXES: dict[str, tuple[str, range, Callable[[float], dict[str, Any]]]] = {
    "uplink": ("top uplink rate (kbps)", range(50, 81, 5), lambda x: {"uplink_rate_kbps": (38, x)}),
    "downlink": (
        "top downlink rate (kbps)",
        range(50, 81, 5),
        lambda x: {"downlink_rate_kbps": (38, x)},
    ),
    "device": ("device power P_D (dBm)", range(17, 30, 2), lambda x: {"device_power_dbm": x}),
    "station": ("base station power P_B (dBm)", range(24, 37, 2), lambda x: {"bs_power_dbm": x}),
    "ample": ("base station power P_B (dBm)", range(30, 61, 10), lambda x: {"bs_power_dbm": x}),
}


def panels(quick: bool) -> list[Panel]:
    """Every panel; `quick` keeps three points of each axis."""
    paper, two = Scenario.load("paper"), Scenario.load("paper-two-slice")

    def panel(name: str, axis: str, curves: dict[str, Point]) -> Panel:
        label, values, changes = _AXES[axis]
        xs = values[::3] if quick else values
        swept = {
            curve: [Point(point.scenario.replace(**changes(x)), point.method) for x in xs]
            for curve, point in curves.items()
        }
        return Panel(name, label, xs, swept)

    def schemes(base: Scenario, methods: Sequence[str], variant: str = "") -> dict[str, Point]:
        return {method: Point(base, method + variant) for method in methods}

    def varied(
        symbol: str, field: str, values: Sequence[float], method: str = "ilp"
    ) -> dict[str, Point]:
        return {f"{symbol} = {v:g}": Point(paper.replace(**{field: v}), method) for v in values}

    fixed_rates = two.replace(uplink_rate_kbps=50, downlink_rate_kbps=60)
    uplink_only = two.replace(devices=(0, 60, 0), weights=(0, 1, 0))
    return [
        panel("3a", "uplink", schemes(paper, _THREE_SLICES)),
        panel("3b", "downlink", schemes(paper.replace(uplink_rate_kbps=40), _THREE_SLICES)),
        panel("3c", "device", schemes(paper, _THREE_SLICES)),
        panel("3d", "station", schemes(paper, _THREE_SLICES)),
        panel("4a", "uplink", varied("τ", "ftpc_tau", (-0.5, 0, 0.25, 0.5, 1))),
        panel("4b", "uplink", varied("ρ", "ftpc_rho", (1, 1.25, 1.5, 2, 3))),
        panel("5a", "uplink", schemes(two, _TWO_SLICES, REMARK_3)),
        panel("5b", "device", schemes(fixed_rates, _TWO_SLICES, REMARK_3)),
        # Not in the paper: Fig. 5 with downlinks under each scheme's own rule, and with pairs only.
        panel("control-5a", "uplink", schemes(two, _TWO_SLICES)),
        panel("control-5b", "device", schemes(fixed_rates, _TWO_SLICES)),
        panel("control-pairs-5a", "uplink", schemes(two, ("bep", "nfp"), REMARK_3 + PAIRS_ONLY)),
        panel(
            "control-pairs-5b",
            "device",
            schemes(fixed_rates, ("bep", "nfp"), REMARK_3 + PAIRS_ONLY),
        ),
        # (42) as printed, and two ways to take the power rule out of play.
        panel("control-delta", "uplink", varied("τ", "ftpc_tau", (-0.5, 0, 0.5, 1), "ilp-delta")),
        panel("control-uplink-only", "uplink", schemes(uplink_only, ("optimal", "ilp"))),
        panel("control-ample-power", "ample", schemes(two.replace(ftpc_rho=1), ("optimal", "ilp"))),
    ]
