"""The table of measures. To add one, write a function of a `Solved` and give it an entry here.

The printed tables, CSV, JSON, LaTeX and sweeps all read this table, in its order.
"""

import math
from collections.abc import Callable, Collection
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from nomagym import kinds
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison import service
from nomagym.kinds import PRICE, STALE_REPORTS, TRAFFIC


class Measure(NamedTuple):
    """One column of a comparison. It has either `of_answer` or `of_method`.

    Its texts may use `{counted}` (devices or packets), `{problem}` (TTI or timeline), `{optimum}`
    (the yardstick's name) and `{first}` (the first method's).

    Attributes:
        heading: in printed tables.
        unit: for the axis of a figure. With `%`, files hold a share and the rest shows per cent.
        style: a format such as `.2f`. An objective's follows from its size, and is `None`.
        of_answer: computes it for one problem and its answer. Tables give the mean over those.
        of_method: looks it up from a comparison and a method's name, if that has a score.
        limits: the least and the most that it can be. Its interval is cut off there.
        needs: a feature of the problems, without which it does not apply.
        table: the printed table that it is in, or `None` for files and sweeps only.
        printed_with: a feature of the problems, without which it is not printed.
        interval: whether tables and CSV give its interval.
        axis: the words on the axis of a figure, if they are not the heading.
        column: its name in CSV, if that is not its name here.
    """

    heading: str
    unit: str = ""
    style: str | None = ".2f"
    of_answer: Callable[[service.Solved], float | None] | None = None
    of_method: Callable[[Any, str], Any] | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    needs: str | None = None
    table: str | None = "service"
    printed_with: str | None = None
    interval: bool = True
    axis: str = ""
    column: str = ""


def _summarised(heading: str, field: str, unit: str, style: str | None, **more: Any) -> Measure:
    """A field of a method's `Summary`, in the main table."""

    def of_method(comparison: Any, method: str) -> Any:
        return getattr(comparison.summaries[method], field)

    return Measure(
        heading, unit, style, None, of_method, table="main", **{"interval": False, **more}
    )


def _counted(heading: str, axis: str, column: str, slices: slice | None) -> Measure:
    """The mean devices or packets of some slices; with `None`, the mean pairs."""

    def of_method(comparison: Any, method: str) -> Any:
        return comparison.count(method, slices)

    names: Any = {"axis": axis, "column": column}
    return Measure(heading, "", ".1f", None, of_method, table="main", interval=False, **names)


def _of_slice(name: str, index: int) -> Measure:
    axis = f"slice {name} {{counted}} per {{problem}}"
    return _counted(name, axis, f"{{counted}}_{name.lower()}", slice(index, index + 1))


def _delivered(name: str) -> Measure:
    ratio = partial(service.delivery_ratio, name)
    return Measure(
        f"{name} delivered", "%", ".1%", ratio, limits=(0, 1), needs=TRAFFIC, table="delivery"
    )


def _power(heading: str, *links: str) -> Measure:
    watts = partial(service.transmit_power_w, links)
    return Measure(
        f"{heading} (W)", "", "#.3g", watts, limits=(0, math.inf), table="power", printed_with=PRICE
    )


_WEIGHT = "weight per {problem}"

MEASURES = {
    "objective": _summarised("objective", "objective", _WEIGHT, None, interval=True),
    "share": _summarised("share of {optimum}", "share", "%", ".2%", interval=True),
    "difference": Measure(
        "paired difference (less {first})",
        _WEIGHT,
        None,
        of_method=lambda comparison, method: comparison.difference(method, comparison.first),
        table=None,  # it has a table of its own, with a row for each two methods
        axis="objective less {first}'s",
    ),
    "exact": _summarised("exact", "exact", "%", ".0%", axis="{problem}s solved exactly"),
    "worst_gap": _summarised("worst gap", "worst_gap", "%", ".1%", axis="worst gap to {optimum}"),
    "devices": _counted("{counted}", "{counted} per {problem}", "{counted}", slice(None)),
    "devices_a": _of_slice("A", 0),
    "devices_b": _of_slice("B", 1),
    "devices_c": _of_slice("C", 2),
    "pairs": _counted("pairs{per_tti}", "pairs per TTI", "pairs", None),
    "median_ms": _summarised("ms/TTI", "median_ms", "ms", ".2f", axis="median time per TTI"),
    "delivery_a": _delivered("A"),
    "delivery_b": _delivered("B"),
    "delivery_c": _delivered("C"),
    "delay": Measure(
        "mean delay (TTIs)", "", ".2f", service.mean_delay, limits=(0, math.inf), needs=TRAFFIC
    ),
    "fairness": Measure(
        "Jain's fairness", "", ".3f", service.fairness, limits=(0, 1), needs=TRAFFIC
    ),
    "double_losses": Measure(
        "lose two in a row", "%", ".1%", service.double_losses, limits=(0, 1), needs=TRAFFIC
    ),
    "failed": Measure(
        "transmissions that fail",
        "%",
        ".1%",
        service.failed_share,
        limits=(0, 1),
        needs=STALE_REPORTS,
    ),
    "illegal_actions": _summarised(
        "illegal actions", "illegal", "", ".1f", axis="illegal actions per {problem}"
    ),
    "not_under_given_power": Measure(
        "not under given power",
        style=".0f",
        of_method=lambda comparison, method: comparison.uncovered(method),
        table=None,
        interval=False,
    ),
    "uplink_power_w": _power("uplink power", "uplink"),
    "downlink_power_w": _power("downlink power", "downlink"),
    "power_w": _power("total power", "uplink", "downlink"),
}


def applying(features: Collection[str]) -> dict[str, Measure]:
    """The measures of problems with these features."""
    return {name: m for name, m in MEASURES.items() if m.needs is None or m.needs in features}


def _plain(text: str) -> str:
    return text.strip().lower().replace(" ", "_").replace("-", "_")


def named(field: str, text: Any, features: Collection[str] | None = None) -> str:
    """A measure's name here, from that, its name in CSV or its heading.

    With `features`, one that does not apply to them is refused. `field` is for errors.
    """
    aliases = {}
    for (name, measure), kind in product(MEASURES.items(), kinds.KINDS):
        without_unit = measure.heading.partition(" (")[0]
        for label in (measure.heading, without_unit, measure.column, name.removesuffix("_w")):
            aliases[_plain(label.format(optimum="", first="", **kind.words))] = name
    key = _plain(checks.text(field, text))
    name = checks.choice(field, key if key in MEASURES else aliases.get(key, key), MEASURES)
    if features is not None and name not in applying(features):
        raise InputError(f"{field} {name} needs a scenario with {MEASURES[name].needs}")
    return name
