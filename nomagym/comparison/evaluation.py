"""`evaluate`: running any schedulers on the same TTIs or timelines, here or on several workers."""

import contextlib
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from nomagym.allocation import Allocation
from nomagym.basics import checks, generators
from nomagym.basics.checks import InputError
from nomagym.basics.version import VERSION
from nomagym.comparison import reach
from nomagym.comparison.assignments import StoredAnswers
from nomagym.comparison.lending import lent
from nomagym.comparison.outcome import Outcome, attempt, require_scheduler
from nomagym.comparison.results import Comparison
from nomagym.comparison.worst import WorstProblem, code_for
from nomagym.kinds import OWN_POWERS, features_of, with_features
from nomagym.physics.problem import ClusterTTI
from nomagym.sources import LazyProblems
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI

_TTIS_A_TASK = 5
_MANY_PROBLEMS = 20  # one optimum on so many is no coincidence
_AT_THESE_POWERS = "The ceiling is the optimum at these powers, which the physics fixes."

Problems = Sequence[TTI] | Sequence[ClusterTTI] | Sequence[Timeline]


def evaluate(
    schedulers: Mapping[str, Any],
    ttis: Problems,
    *,
    optimum: str,
    title: str = "",
    seed: int = 0,
    workers: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Run, time and verify schedulers on problems of your own choice.

    Args:
        schedulers: by name, a function from a TTI to an allocation. A list of them stands for the
            training seeds of one agent. For timelines, one may be `baselines.bound`.
        ttis: the TTIs, with or without a physics, or the timelines.
        optimum: the name of the scheduler that shares are measured against.
        title: the table's heading.
        seed: the global generators of Python, NumPy and torch follow from it on each problem.
        workers: the number of processes.
        ray: in place of those, a Ray cluster: `"HOST:PORT"`, `"auto"` or `"local"`.
        progress: whether to show a progress bar.

    Example:
        >>> schedulers = {"mine": lambda tti: baselines.solve(tti, "greedy")}
        >>> schedulers["best"] = lambda tti: baselines.solve(tti, "ilp")
        >>> ttis = [nomagym.Scenario().sample(seed) for seed in range(3)]
        >>> comparison = nomagym.evaluate(schedulers, ttis, optimum="best")
    """
    plan = PlannedComparison(schedulers, ttis, optimum, title, seed)
    with progress_bar("comparing", [plan], progress) as advance:
        return plan.run(workers, ray, advance)


class PlannedComparison:
    """A comparison that has been checked, and is still to run.

    Attributes:
        rule: a power rule to impose on every answer, so that only its assignment counts.
    """

    rule: str | None = None

    def __init__(
        self, schedulers: Mapping[str, Any], problems: Problems, optimum: str, title: str, seed: int
    ) -> None:
        self._groups = {name: _group(name, given) for name, given in schedulers.items()}
        self._optimum = checks.choice("optimum", optimum, self._groups)
        self._title, self._seed = title, checks.integer("seed", seed, 0)
        if not problems or not all(self._groups.values()):
            raise InputError("there must be at least one TTI, and one scheduler under each name")
        at_hand = [problems[0]] if isinstance(problems, LazyProblems) else problems
        if not any(all(isinstance(p, one) for p in at_hand) for one in (TTI, ClusterTTI, Timeline)):
            raise InputError(
                "ttis must hold only TTIs, only ClusterTTI problems, or only timelines"
            )
        self.problems, self.features = problems, frozenset().union(*map(features_of, at_hand))
        self.kind = with_features(self.features)
        self.options: tuple[str, ...] = (f"seed={seed}",) if seed else ()
        self.baselines: dict[str, str] = {}
        self.identity: dict[str, Any] = {"nomagym": VERSION, "seed": self._seed}
        self.remarks = [
            f"{name} {text}." for name, group in self._groups.items() for text in remarks_of(group)
        ]
        if formulas := dict.fromkeys(filter(None, (getattr(p, "utility", None) for p in at_hand))):
            named = " or ".join(" ".join(formula.split()) for formula in formulas)
            self.remarks.insert(
                0, f"The objective is {named}, less its value with nobody admitted."
            )
        if OWN_POWERS in self.features:
            self.remarks.insert(0, _AT_THESE_POWERS)

    def run(self, workers: int, ray: str | None, advance: Callable[[int], Any]) -> Comparison:
        """Run it. `advance` is called with the number of problems each time some are done."""
        from nomagym.basics import parallel

        groups, problems = self._groups, self.problems
        results = {}
        counted: Counter[Any] = Counter()
        size, lazy = 1 if self.kind.over_time else _TTIS_A_TASK, isinstance(problems, LazyProblems)
        spans = [range(len(problems))[i : i + size] for i in range(0, len(problems), size)]
        # A source goes to each worker once, and a problem at hand only to the one that needs it.
        tasks = [(span, {} if lazy else {i: problems[i] for i in span}) for span in spans]
        flat = [scheduler for group in groups.values() for scheduler in group]
        names = [name for name, group in groups.items() for _ in group]
        compared = range(names.count(names[0])), names.index(self._optimum)
        work = partial(
            _measure_all, flat, compared, problems if lazy else (), self._seed, self.rule
        )
        worst: list[WorstProblem] = []
        names_of_tasks = [self._described(span) for span in spans]
        running = parallel.run(work, tasks, workers, ray, names_of_tasks)
        with contextlib.closing(running) as finished:
            for index, (result, own_counts, own_worst) in finished:
                results[index] = result
                counted.update(own_counts)
                worst = _worst_of([*worst, *own_worst])
                advance(len(result))
        columns = zip(*(row for index in sorted(results) for row in results[index]), strict=True)
        outcomes = {name: [list(next(columns)) for _ in group] for name, group in groups.items()}
        return Comparison(
            self._title,
            self._optimum,
            outcomes,
            self.kind.over_time,
            (*self.remarks, *reach.remarks(counted), *self._remarks_on(outcomes[self._optimum][0])),
            self.options,
            self.features,
            self.baselines,
            self._completed(worst[0]) if worst else None,
            self.identity,
        )

    def _described(self, span: range) -> str:
        """What a worker does with some problems, for the message if it dies."""
        methods = " or ".join(self._groups)
        return f"{methods} on problems {span[0]} to {span[-1]} of {self._title or 'the comparison'}"

    def _remarks_on(self, yardstick: list[Outcome]) -> list[str]:
        """Say so if the problems are too alike to tell methods apart."""
        first, *others = [outcome.objective or 0.0 for outcome in yardstick]
        if len(yardstick) < _MANY_PROBLEMS or not all(math.isclose(x, first) for x in others):
            return []
        return [
            f"The ceiling is {first:g} on all {len(yardstick)} problems. One limit decides them "
            "all, such as the number of sub-carriers, so a high share says little."
        ]

    def _completed(self, worst: WorstProblem) -> WorstProblem:
        tti: Any = self.problems[worst.number] if worst.answers else None
        return worst._replace(tti=tti, code=code_for(self.problems, worst.number))


@contextlib.contextmanager
def progress_bar(
    what: str, plans: Sequence[PlannedComparison], wanted: bool
) -> Iterator[Callable[[int], Any]]:
    """One bar for all the plans' problems. Yields the function that advances it."""
    from tqdm import tqdm

    total = sum(len(plan.problems) for plan in plans)
    unit = f" {plans[0].kind.words['problem']}s"
    quiet = not (wanted and sys.stderr.isatty())
    with tqdm(desc=what, total=total, unit=unit, disable=quiet, leave=False) as bar:
        yield bar.update


def _group(name: str, given: Any) -> list[Any]:
    several = not callable(given) and not isinstance(given, str) and hasattr(given, "__iter__")
    return [
        each if type(each) is StoredAnswers else require_scheduler(name, each)
        for each in (given if several else [given])
    ]


def remarks_of(schedulers: Sequence[Any]) -> list[str]:
    """What some schedulers say of themselves, such as how a policy is played."""
    remarks = (getattr(scheduler, "remark", None) for scheduler in schedulers)
    return list(dict.fromkeys(remark for remark in remarks if isinstance(remark, str) and remark))


def _worst_of(candidates: list[WorstProblem]) -> list[WorstProblem]:
    """The first of those with the largest gap, in a list; or none if no gap is worth showing."""
    short = [each for each in candidates if each.gap > 1e-9]
    return sorted(short, key=lambda each: (-each.gap, each.number))[:1]


def _measure_all(
    schedulers: Sequence[Any],
    compared: tuple[range, int],
    sampled: Sequence[Any],
    seed: int,
    rule: str | None,
    task: tuple[range, dict[int, Any]],
) -> tuple[list[list[Outcome]], Counter[Any], list[WorstProblem]]:
    """The outcomes of a task's problems, the sum of their `reach.count`, and the worst of them.

    `compared` has the indices of the first method's schedulers, and that of the yardstick.
    """
    span, given = task
    problems = given or {index: sampled[index] for index in span}
    rows: dict[int, list[tuple[Any, Outcome]]] = {index: [] for index in span}
    ttis = [problem for problem in problems.values() if not isinstance(problem, Timeline)]
    for scheduler in schedulers:
        with lent(ttis):  # it could keep one, and change that while it plays the next
            for index, problem in problems.items():
                if type(scheduler) is StoredAnswers:
                    answer, outcome = attempt(scheduler.replay(index, problem), problem, rule)
                else:
                    with generators.seeded(seed, index):  # so that no score depends on the workers
                        answer, outcome = attempt(scheduler, problem, rule)
                rows[index].append((answer if ttis else None, outcome))
    candidates = []
    for index, row in rows.items():
        best_answer, best = row[compared[1]]
        for answer, own in (row[each] for each in compared[0]):
            if best.objective:
                gap = (best.objective - (own.objective or 0.0)) / abs(best.objective)
                answers = (answer, best_answer) if answer and best_answer else ()
                candidates.append(WorstProblem(gap, index, answers))
    outcomes = [[outcome for _, outcome in row] for row in rows.values()]
    counts: Counter[Any] = sum(map(reach.count, problems.values()), Counter())
    worst = [
        each._replace(answers=tuple(map(_plain, each.answers))) for each in _worst_of(candidates)
    ]
    return outcomes, counts, worst


def _plain(answer: Allocation) -> Allocation:
    """Without any of a user's own classes, which might not travel from a worker."""
    return Allocation.from_dict(
        Allocation(answer.objective, answer.admitted, answer.grants).to_dict()
    )
