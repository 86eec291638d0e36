"""The problem on which a comparison's first method falls furthest short, and how to get it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from nomagym.physics import by_name
from nomagym.physics.equations import Physics
from nomagym.physics.problem import ClusterTTI
from nomagym.scenario import FIELDS, NAMED, Scenario
from nomagym.sources import LazyProblems
from nomagym.traffic.pattern import NAMED as NAMED_TRAFFIC, PATTERN, Traffic
from nomagym.tti import TTI


class WorstProblem(NamedTuple):
    """Its answers are kept only for a single TTI."""

    gap: float  # the method's shortfall, as a share of the yardstick's objective
    number: int  # its index among the problems
    answers: tuple[Any, ...]  # the method's allocation, and the yardstick's
    tti: TTI | ClusterTTI | None = None
    code: str = ""  # a line of Python that gives the problem, if there is one


def fields_of(source: Scenario | Traffic) -> dict[str, Any]:
    """The value of each field that `replace` takes. `physics` is there only for a user's class."""
    if isinstance(source, Traffic):
        return fields_of(source.scenario) | {name: getattr(source, name) for name in PATTERN}
    fields = {name: getattr(source, name) for name in FIELDS if name != "physics"}
    if source.physics is None:
        return fields
    if type(source.physics) is not Physics:
        fields["physics"] = by_name.name_of(source.physics)
    for name, value in by_name.fields_of(source.physics).items():
        fields[f"physics.{name}" if name in FIELDS else name] = value
    return fields


def nearest_named(source: Scenario | Traffic) -> tuple[str, dict[str, Any]]:
    """The named scenario that is most like a source, and the source's fields that differ."""
    own, differences = fields_of(source), {}
    for name, named in (NAMED_TRAFFIC if isinstance(source, Traffic) else NAMED).items():
        theirs = fields_of(named)
        if theirs.keys() <= own.keys():  # a physics can be added, and not taken away
            differing = (key for key in own if key not in theirs or theirs[key] != own[key])
            differences[name] = {key: own[key] for key in differing}
    return min(differences.items(), key=lambda item: len(item[1]))


def code_for(problems: Sequence[Any], index: int) -> str:
    """A line that gives one of the problems: by its seed if that is enough, or else in full."""
    source = problems.source if isinstance(problems, LazyProblems) else None
    is_sampled = type(source) is Scenario or (type(source) is Traffic and source.trace is None)
    if is_sampled and isinstance(problems, LazyProblems):
        name, changes = nearest_named(source)  # type: ignore[arg-type]
        if not any(map(callable, changes.values())):
            if "physics" in changes:  # a user's own is given whole
                changes = {field: changes[field] for field in changes if field in FIELDS}
                changes["physics"] = source.physics  # type: ignore[union-attr]
            arguments = ", ".join(f"{field}={value!r}" for field, value in changes.items())
            loaded = f'nomagym.{type(source).__name__}.load("{name}")'
            replaced = f".replace({arguments})" if changes else ""
            variable = "tti" if isinstance(source, Scenario) else "timeline"
            return f"{variable} = {loaded}{replaced}.sample({problems.seeds[index]})"
    problem = problems[index]
    if not isinstance(problem, TTI | ClusterTTI):
        return ""
    return f"tti = nomagym.{type(problem).__name__}.from_dict({problem.to_dict()!r})"
