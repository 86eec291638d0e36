"""The words that tables and figures use for a comparison's measures, methods and problems."""

import math
from collections.abc import Callable
from typing import NamedTuple

from nomagym.comparison.intervals import Estimate
from nomagym.comparison.measures import MEASURES
from nomagym.comparison.results import Comparison
from nomagym.kinds import CLUSTERS


class Mark(NamedTuple):
    """A sign after a method's name.

    Attributes:
        problems: counts the problems that it applies to, from a comparison and a method's name.
        note: what it means. `{some}` stands for how many problems those are.
    """

    problems: Callable[[Comparison, str], int]
    note: str


MARKS = {
    "(!)": Mark(
        lambda comparison, method: len(dict(comparison.failures(method))),
        "failed on {some}, which count as 0.",
    ),
    "(*)": Mark(
        Comparison.uncovered,
        "was not made under given power on {some}, so the yardstick {optimum} does not cover it.",
    ),
    "(+)": Mark(
        Comparison.passes,
        "passes the yardstick {optimum} on {some}, so that is no optimum, and shares of it "
        "overstate every method.",
    ),
    "(f)": Mark(Comparison.saw_the_future, "was handed each timeline whole, so it saw the future."),
}
_BASELINES = {
    "ilp": "the proven optimum under the paper's given powers",
    "optimal": "the proven optimum under any powers",
    "as-bep": "the paper's heuristic",
    "priced": "nomagym's strongest heuristic for one TTI under given power, with no solver",
    "priced-minimal": "nomagym's strongest heuristic for one TTI under any powers, with no solver",
    "bound": "a ceiling that no schedule can pass",
}
_UNDER_A_PHYSICS = {
    **dict.fromkeys(("ilp", "optimal"), "the proven optimum under this physics"),
    "oma-optimal": "the proven optimum with one device on each sub-carrier",
    "as-bep": "the paper's heuristic: its pairs ignore the physics, and get their best placing",
    "priced": "nomagym's strongest heuristic, with no solver",
}
_UNITS = {"dbm_hz": "dBm/Hz", "dbm": "dBm", "db": "dB", "hz": "Hz", "kbps": "kbps", "m": "m"}
_FIELDS = {
    "bs_power_dbm": "base station power (dBm)",
    "subcarriers": "sub-carriers",
    "residual": "residual interference ε",
    "scale": "factor on the devices, the sub-carriers and the budget",
    "ftpc_tau": "power control exponent τ",
    "ftpc_rho": "power control factor ρ",
    "correlation": "channel correlation from TTI to TTI",
    "energy_price": "price of energy (weight per W and TTI)",
    "ttis": "length of a timeline (TTIs)",
    **{name: f"{name.replace('_', ' ')} (TTIs)" for name in ("period", "deadline", "report_delay")},
}


def worded(text: str, comparison: Comparison) -> str:
    """A text with the comparison's own words in place of `{problem}`, `{optimum}` and the like."""
    return text.format(optimum=comparison.optimum, first=comparison.first, **comparison.kind.words)


def method_label(method: str, *comparisons: Comparison) -> str:
    """A method's name, with the marks that the notes of any of these comparisons explain."""
    return " ".join([method, *marks_of(method, *comparisons)])


def baselines_in(*comparisons: Comparison) -> dict[str, str]:
    """By label with its marks, the name of each method that is a baseline."""
    named = comparisons[0].baselines.items()
    return {method_label(method, *comparisons): baseline for method, baseline in named}


def explained_baselines(comparison: Comparison) -> list[str]:
    """What the main baselines in a comparison are, for a reader who knows none of their names."""
    lines = []
    for method, runs in comparison.outcomes.items():
        baseline = comparison.baselines.get(method, "")
        words = _BASELINES.get(baseline)
        if comparison.kind is CLUSTERS:
            words = _UNDER_A_PHYSICS.get(baseline)
        if baseline in ("ilp", "optimal") and comparison.kind.over_time:
            words = "the optimum of each TTI alone, with no regard for later ones"
        elif any(outcome.proven is False for outcome in runs[0]):
            words = None  # another note says that it is unproven
        if words:
            lines.append(f"{method} is {words}.")
    return lines


def marks_of(method: str, *comparisons: Comparison) -> list[str]:
    """The keys of `MARKS` that a method has in any of these comparisons."""
    return [
        sign for sign, mark in MARKS.items() if any(mark.problems(c, method) for c in comparisons)
    ]


def explained_marks(*comparisons: Comparison) -> list[str]:
    """A short line for each mark in these comparisons, for a figure that has no notes beside it."""
    used = {sign for each in comparisons for name in each.outcomes for sign in marks_of(name, each)}
    words = {"some": worded("some {problem}s", comparisons[0]), "optimum": comparisons[0].optimum}
    return [f"{sign} {MARKS[sign].note.format(**words)}" for sign in MARKS if sign in used]


def with_options(title: str, options: tuple[str, ...]) -> str:
    """A title, then the options that it does not yet state."""
    unstated = [word for word in options if word not in title]
    return f"{title}; {', '.join(unstated)}" if unstated else title


def heading(comparison: Comparison) -> str:
    """The line above a comparison's tables."""
    count = f"{comparison.ttis} {worded('{problem}', comparison)}"
    if comparison.ttis != 1:
        count += "s"
    title = f"{comparison.title}: {count}" if comparison.title else count
    return with_options(title, comparison.options)


def with_interval(value: Estimate, style: str) -> str:
    """Such as `0.52 [0.50, 0.54]`."""
    if math.isnan(value.low):
        return f"{value.mean:{style}}"
    return f"{value.mean:{style}} [{value.low:{style}}, {value.high:{style}}]"


def plus_minus(value: Estimate, style: str) -> str:
    """Such as `0.52 ± 0.02`. An interval that was cut off at a limit is written in brackets."""
    half = value.high - value.mean
    if not math.isclose(half, value.mean - value.low, rel_tol=1e-6, abs_tol=1e-12):
        return with_interval(value, style)
    return f"{value.mean:{style}} ± {half:{style.lstrip('+')}}".removesuffix("%")


def axis_of_measure(name: str, comparison: Comparison) -> str:
    """The label of a figure's vertical axis."""
    measure = MEASURES[name]
    unit = f" ({measure.unit})" if measure.unit else ""
    return worded((measure.axis or measure.heading) + unit, comparison)


def axis_of_field(field: str) -> str:
    """The label of a sweep's horizontal axis."""
    for suffix, unit in _UNITS.items():
        if field.endswith(f"_{suffix}") and field not in _FIELDS:
            return f"{field.removesuffix(suffix).replace('_', ' ')}({unit})"
    return _FIELDS.get(field, field.replace("_", " "))
