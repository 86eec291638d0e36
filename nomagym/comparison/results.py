"""`Comparison`: the outcomes of several schedulers on the same problems, and their statistics."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nomagym import kinds
from nomagym.basics import checks, old_pickles
from nomagym.basics.arrays import Floats
from nomagym.comparison import json_form, measures, shares
from nomagym.comparison.intervals import Estimate, estimate, ratio
from nomagym.comparison.outcome import Outcome
from nomagym.comparison.worst import WorstProblem
from nomagym.device import SLICES


class Summary(NamedTuple):
    """One method's figures. A problem on which it has no valid answer counts as 0.

    Problems on which the ceiling failed are left out.

    An estimate has a `mean`, and the `low` and `high` ends of its 95% interval. An interval is cut
    off at 0 and at a proven ceiling.

    Attributes:
        scored: the number of problems on which it has a valid answer.
        objective: the estimate of its mean objective.
        share: the estimate of that over the ceiling's mean objective, as a fraction.
        exact: the fraction of the problems on which it reaches the ceiling.
        worst_gap: the largest relative shortfall on one problem.
        devices: the mean number of devices admitted, or of packets delivered.
        by_slice: the same for each slice.
        pairs: the mean number of shared sub-carriers in a TTI.
        median_ms: the median time of a TTI's decision, in milliseconds.
        share_by_seed: the share of each training seed.
        illegal: a policy's mean illegal actions on a problem, or `None`.
    """

    scored: int
    objective: Estimate
    share: Estimate
    exact: float
    worst_gap: float
    devices: float
    by_slice: dict[str, float]
    pairs: float
    median_ms: float
    share_by_seed: tuple[float, ...]
    illegal: float | None = None


@dataclass(frozen=True, repr=False)
class Comparison:
    """Several methods' results on the same problems. Printing it gives the table.

    `agents.compare` and `nomagym.evaluate` make it.

    Attributes:
        title: the table's heading.
        optimum: the name of the method that shares are measured against.
        outcomes: what happened, by method, then training seed, then problem.
        traffic: whether the problems are timelines. By default false.
        remarks: what the reader must know about the methods. By default nothing.
        options: all that was asked for and can change a score, such as `split`. By default nothing.
        features: those of the problems, such as stale reports. By default what the outcomes show.
        baselines: by label, the name of each method that is a baseline. By default none.
        worst: the problem on which the first method falls furthest short, if it ever does.
        identity: what identifies the result in its files: our version, the scenario's fields, the
            power rule and the seeds. By default nothing.

    Example:
        >>> comparison = agents.compare(["priced", "as-bep"], "paper", ttis=3)
        >>> comparison.difference("priced", "as-bep").mean > 0
        True
    """

    title: str
    optimum: str
    outcomes: dict[str, list[list[Outcome]]]
    traffic: bool = False
    remarks: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    features: frozenset[str] = frozenset()
    baselines: Mapping[str, str] = field(default_factory=dict)
    worst: WorstProblem | None = field(default=None, compare=False)
    identity: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        """A stored pickle, or a caller, may not state the features. The outcomes show them."""
        services = [o.service for runs in self.outcomes.values() for run in runs for o in run]
        names = {name for each in services for name in each or ()}
        shown = {measure.needs for name, measure in measures.MEASURES.items() if name in names}
        features = {*self.features, *filter(None, shown)}
        if self.traffic:
            features.add(kinds.TRAFFIC)
        vars(self).update(features=frozenset(features))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a stored pickle's outcomes any fields that they lack, and count them again."""
        methods = state["outcomes"].items()
        whole = {name: [[_whole(o) for o in run] for run in runs] for name, runs in methods}
        vars(self).update({"baselines": {}, "identity": {}, **state}, outcomes=whole)
        for cached in ("summaries", "services", "service_names", "tallies"):
            vars(self).pop(cached, None)
        self.__post_init__()

    @property
    def kind(self) -> kinds.Kind:
        """The kind of its problems."""
        return kinds.with_features(self.features)

    @property
    def first(self) -> str:
        """The first method, from which differences are taken."""
        return next(iter(self.outcomes))

    @property
    def ttis(self) -> int:
        """The number of TTIs, or of timelines."""
        return len(self.outcomes[self.optimum][0])

    @cached_property
    def tallies(self) -> dict[str, shares.Tally]:
        """Internal: by method, its objectives beside those of the ceiling."""
        best = self._objectives(self.optimum)
        tallies = {}
        for method in self.outcomes:
            own = best if method == self.optimum else self._objectives(method)
            tallies[method] = shares.Tally(own, best, self._answered(method), *self._limits(method))
        return tallies

    def _values(self, method: str, field: str) -> Floats:
        """A field of the outcomes, by seed and problem, on the problems that have a ceiling."""
        runs = self.outcomes[method]
        values = np.array([[getattr(outcome, field) for outcome in run] for run in runs], float)
        return values[:, self._has_a_ceiling]

    @cached_property
    def _has_a_ceiling(self) -> Any:
        runs = self.outcomes[self.optimum]
        return np.array([[o.objective is not None for o in run] for run in runs]).all(0)

    def _objectives(self, method: str) -> Floats:
        """A failure counts as 0, so that no method gains by failing on its hard problems."""
        return np.nan_to_num(self._values(method, "objective"))

    def _answered(self, method: str) -> Any:
        return ~np.isnan(self._values(method, "objective"))

    def keeps_to_given_power(self, method: str) -> bool:
        """Internal: whether a `method` kept to given power, although the ceiling did not."""
        own, best = (self._values(name, "own_powers") for name in (method, self.optimum))
        return bool(best.any() and not own.any() and self._objectives(method).any())

    def saw_the_future(self, method: str) -> bool:
        """Internal: whether a `method` was handed whole timelines, and could look ahead."""
        return any(outcome.foresight for run in self.outcomes[method] for outcome in run)

    def uncovered(self, method: str) -> int:
        """Internal: on how many problems a `method` used powers that the ceiling does not cover."""
        yardstick = self.outcomes[self.optimum][0]
        if self.baselines.get(self.optimum, self.optimum).startswith("optimal") or any(
            outcome.own_powers for outcome in yardstick
        ):
            return 0
        return int(self._values(method, "own_powers").any(0).sum())

    def passes(self, method: str) -> int:
        """Internal: on how many problems a `method` beat a yardstick that should cover it."""
        own, best = self._objectives(method), self._objectives(self.optimum)
        if method == self.optimum or self.uncovered(method):
            return 0
        return int((own - best[0] > 1e-6 * abs(best[0])).any(0).sum())

    @cached_property
    def is_passed(self) -> bool:
        """Whether some method beat the yardstick, which then is no ceiling."""
        return any(map(self.passes, self.outcomes))

    @cached_property
    def summaries(self) -> dict[str, Summary | None]:
        """Each method's figures; `None` if it has no valid answer at all."""
        return {method: self._summary(method) for method in self.outcomes}

    def _limits(self, method: str) -> tuple[float, float]:
        """The least and the most that a method's share can be."""
        yardstick = self.outcomes[self.optimum][0]
        is_proven = all(outcome.proven or outcome.objective is None for outcome in yardstick)
        is_ceiling = is_proven or self.is_bare_ceiling(self.optimum)
        is_covered = is_ceiling and not (self.uncovered(method) or self.passes(method))
        can_lose = self._objectives(method).min() < 0  # by the price of energy, or by a utility
        return -math.inf if can_lose else 0.0, 1.0 if is_covered else math.inf

    def _summary(self, method: str) -> Summary | None:
        tally = self.tallies[method]
        own, best, answered, *_ = tally
        if not answered.any():
            return None
        illegal = self._values(method, "illegal")[answered].mean()
        admitted = self._values(method, "admitted").mean((0, 1))
        return Summary(
            scored=int(answered.all(0).sum()),
            objective=shares.objective(tally),
            share=shares.share([tally]),
            exact=shares.exact([tally]),
            worst_gap=max(round(1 - float(shares.by_problem(tally).min()), 12), 0.0),
            devices=float(admitted.sum()),
            by_slice=dict(zip(SLICES, admitted.tolist(), strict=True)),
            pairs=float(self._values(method, "pairs").mean()),
            median_ms=1e3 * float(np.median(self._values(method, "seconds")[answered])),
            share_by_seed=tuple(ratio(own.mean(1), best[:1].mean(1)).tolist()),
            illegal=None if np.isnan(illegal) else float(illegal),
        )

    @cached_property
    def services(self) -> dict[str, dict[str, Estimate | None]]:
        """For each method that gave answers, the mean of each measure of those answers."""
        applying, result = measures.applying(self.features).items(), {}
        for method, runs in self.outcomes.items():
            served = [[o.service or {} for o in compress(run, self._has_a_ceiling)] for run in runs]
            if self._answered(method).any() and any(served[0]):
                result[method] = {
                    name: _within_limits([[s.get(name) for s in run] for run in served], measure)
                    for name, measure in applying
                    if measure.of_answer
                }
        return result

    def is_bare_ceiling(self, method: str) -> bool:
        """Internal: whether a `method` gave numbers and no schedules, as `bound` does."""
        return self.traffic and method not in self.services

    def measured(self, name: str, method: str) -> Estimate | None:
        """Internal: a `method`'s measure of this `name`, or `None`. Its interval may be NaN."""
        of_method = measures.MEASURES[name].of_method
        if of_method is None:
            return self.services.get(method, {}).get(name)
        found = of_method(self, method) if self.summaries[method] else None
        return found if isinstance(found, Estimate | None) else Estimate(found, math.nan, math.nan)

    def count(self, method: str, slices: slice | None) -> Estimate | None:
        """Internal: a `method`'s mean admissions in some `slices`; with `None`, its pairs."""
        if self.is_bare_ceiling(method):
            return None
        if slices:
            counts = self._values(method, "admitted")[..., slices].sum(2)
        else:
            counts = self._values(method, "pairs")
        return estimate(counts.mean(), counts).within(0, math.inf)

    def difference(self, first: str, second: str) -> Estimate | None:
        """The mean difference in objective between two methods, on the same problems.

        Args:
            first: a method's name.
            second: that of the method to subtract.

        Returns:
            The `mean`, with the `low` and `high` ends of its 95% interval; or `None` if either
            method has no valid answer at all. Any other failure counts as 0.
        """
        for name in (first, second):
            checks.choice("method", name, self.outcomes)
        if not (self.summaries[first] and self.summaries[second]):
            return None
        return shares.difference_in_objective(self.tallies[first], self.tallies[second])

    def differences(self) -> dict[tuple[str, str], Estimate]:
        """`difference` for every two methods."""
        found = {pair: self.difference(*pair) for pair in combinations(self.outcomes, 2)}
        return {pair: value for pair, value in found.items() if value is not None}

    def failures(self, method: str) -> list[tuple[int, str]]:
        """Where a method raised, or gave an answer that is not feasible.

        Args:
            method: its name.

        Returns:
            The index of each such problem, with the reason.
        """
        runs = self.outcomes[method]
        return sorted((i, o.failure) for run in runs for i, o in enumerate(run) if o.failure)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form: the statistics, and every outcome behind them."""
        return json_form.of(self)

    def __repr__(self) -> str:
        return str(_views().report.text(self))

    def _repr_html_(self) -> str:
        """Its tables, for a notebook."""
        return str(_views().report.html(self, only_first=True))

    def save(self, path: str | os.PathLike[str], columns: Sequence[str] | None = None) -> None:
        """Write the table to a file.

        Args:
            path: it ends in `.csv`, `.json`, `.tex` or `.html`.
            columns: those to show in LaTeX or HTML. By default LaTeX has the few that fit one
                journal column, and HTML has all. CSV and JSON always have all.
        """
        _views().save(self, Path(path), columns)


def _whole(stored: Any) -> Outcome:
    """An outcome from a stored pickle, in today's form."""
    outcome: Any = Outcome(*stored)
    if not isinstance(outcome.service, tuple):
        return Outcome(*stored)
    service = dict(zip(old_pickles.Service._fields, outcome.service, strict=False))
    if service.get("failed") is None:  # then the reports were fresh
        service.pop("failed", None)
    return Outcome(*stored)._replace(service=service)


def _within_limits(table: list[list[float | None]], measure: measures.Measure) -> Estimate | None:
    """The mean over the problems that have a value, with its interval cut off at the limits."""
    values = np.array(table, float)
    defined = values[:, ~np.isnan(values).any(0)]
    return estimate(defined.mean(), defined).within(*measure.limits) if defined.size else None


def _views() -> Any:
    """The one import that goes against the layers, so that users can print and save results."""
    from nomagym.views import output

    return output
