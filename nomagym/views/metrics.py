"""A comparison's columns one at a time, and the words and units that an axis needs."""

import math

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison.intervals import Estimate
from nomagym.comparison.results import Comparison
from nomagym.device import SLICES
from nomagym.views.report import SERVICE

_COUNTS = {
    "devices": slice(None),
    **{f"devices_{s.lower()}": slice(i, i + 1) for i, s in enumerate(SLICES)},
}
# By the column's name in CSV: its axis. One in per cent is a share in the files.
_AXES = {
    "objective": "objective (weight {per})",
    "share": "share of {optimum} (%)",
    "difference": "objective less {first}'s (weight {per})",
    "exact": "{problems} solved exactly (%)",
    "worst_gap": "worst gap to {optimum} (%)",
    "devices": "{counted} {per}",
    **{f"devices_{name.lower()}": f"slice {name} {{counted}} {{per}}" for name in SLICES},
    "pairs": "pairs per TTI",
    "median_ms": "median time per TTI (ms)",
    "illegal_actions": "illegal actions {per}",
    **{name: heading + " (%)" * style.endswith("%") for name, (heading, style) in SERVICE.items()},
}
_HEADINGS = {
    **{name.replace("devices", "packets"): name for name in _COUNTS},
    **{name.lower(): f"devices_{name.lower()}" for name in SLICES},
    **{heading.lower().replace(" ", "_"): name for name, (heading, _) in SERVICE.items()},
    "ms/tti": "median_ms",
    "pairs/tti": "pairs",
    "paired_difference": "difference",
}
_UNITS = {"dbm_hz": "dBm/Hz", "dbm": "dBm", "db": "dB", "hz": "Hz", "kbps": "kbps", "m": "m"}
_FIELDS = {
    "bs_power_dbm": "base station power (dBm)",
    "subcarriers": "sub-carriers",
    "ftpc_tau": "power control exponent τ",
    "ftpc_rho": "power control factor ρ",
    "correlation": "channel correlation from TTI to TTI",
    "ttis": "length of a timeline (TTIs)",
    **{name: f"{name.replace('_', ' ')} (TTIs)" for name in ("period", "deadline", "report_delay")},
}


def named(metric: str, traffic: bool, stale: bool) -> str:
    """A column's name in CSV, from that or from its heading in a table."""
    key = checks.text("metric", metric).strip().lower().replace(" ", "_").replace("-", "_")
    name = checks.choice("metric", _HEADINGS.get(key, key), _AXES)
    if name in SERVICE and not (stale if name == "failed" else traffic):
        needs = "stale reports" if name == "failed" else "traffic"
        raise InputError(f"metric {name} needs a scenario with {needs}")
    return name


def axis_of_metric(name: str, comparison: Comparison) -> str:
    problem, counted = ("timeline", "packets") if comparison.traffic else ("TTI", "devices")
    words = {"per": f"per {problem}", "problems": f"{problem}s", "counted": counted}
    return _AXES[name].format(
        optimum=comparison.optimum, first=next(iter(comparison.outcomes)), **words
    )


def axis_of_field(field: str) -> str:
    for suffix, unit in _UNITS.items():
        if field.endswith(f"_{suffix}") and field not in _FIELDS:
            return f"{field.removesuffix(suffix).replace('_', ' ')}({unit})"
    return _FIELDS.get(field, field.replace("_", " "))


def measured(name: str, comparison: Comparison, method: str) -> Estimate:
    """A column's figure in the unit of its axis, with NaN for whatever there is none of."""
    summary, found = comparison.summaries[method], None
    if name in SERVICE:
        found = comparison.services.get(method, {}).get(name)
    elif name == "difference":
        found = comparison.difference(method, next(iter(comparison.outcomes)))
    elif summary is not None and (name in _COUNTS or name == "pairs"):
        if not comparison.traffic or method in comparison.services:
            found = comparison.count(method, _COUNTS.get(name))
    elif summary is not None:
        found = getattr(summary, name.removesuffix("_actions"))
    if not isinstance(found, Estimate):
        found = Estimate(math.nan if found is None else found, math.nan, math.nan)
    return Estimate(*(end * (100 if _AXES[name].endswith("(%)") else 1) for end in found))
