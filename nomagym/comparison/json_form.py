"""A comparison as plain data, for JSON: its statistics, and every outcome behind them."""

import math
from typing import Any

FORMAT = 2  # adds timelines; a comparison on TTIs is written as format 1
# These fields are left out of the JSON form where they have these values.
_SPARSE: dict[str, Any] = dict.fromkeys(("service", "illegal", "assignment"))
_SPARSE |= dict.fromkeys(("own_powers", "foresight", "searched"), False)


def of(comparison: Any) -> dict[str, Any]:
    """What `Comparison.to_dict` returns."""
    methods: dict[str, dict[str, Any]] = {
        method: {
            "summary": _plain(comparison.summaries[method]),
            "failures": len(comparison.failures(method)),
            "outcomes": [[_plain(outcome) for outcome in run] for run in runs],
        }
        for method, runs in comparison.outcomes.items()
    }
    for method, fields in methods.items():
        if count := comparison.passes(method):
            fields["passes_the_yardstick"] = count
    for method, service in comparison.services.items():
        methods[method]["service"] = {name: _plain(value) for name, value in service.items()}
    differences = [
        {"first": first, "second": second, **_plain(value)}
        for (first, second), value in comparison.differences().items()
    ]
    version = FORMAT if comparison.traffic else 1
    unit = f"{comparison.kind.words['problem'].lower()}s"
    heading: dict[str, Any] = {"format": version, "title": comparison.title}
    heading["optimum"] = comparison.optimum
    heading |= {"remarks": list(comparison.remarks)} if comparison.remarks else {}
    heading |= {"options": list(comparison.options)} if comparison.options else {}
    heading |= comparison.identity
    return heading | {unit: comparison.ttis, "methods": methods, "differences": differences}


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        fields = value._asdict().items()
        return {
            key: _plain(item)
            for key, item in fields
            if key not in _SPARSE or item is not _SPARSE[key]
        }
    if isinstance(value, float) and math.isnan(value):
        return None
    return list(value) if isinstance(value, tuple) else value
