"""Learners as methods: building such a method's scheduler means training it."""

import contextlib
import re
from pathlib import Path
from typing import Any

from agents.methods.method import Method
from agents.methods.options import Options
from agents.methods.players import FileFunction, Function, Player
from agents.methods.user_scheduler import UserScheduler
from agents.runs import run_files
from agents.scoring import trials
from agents.scoring.products import as_scheduler
from nomagym import InputError, Task
from nomagym.basics import checks, generators
from nomagym.basics.failures import described
from nomagym.changes import value_of
from nomagym.comparison.outcome import under_power
from nomagym.suite.result_files import MAX_SEEDS
from nomagym.suite.results import Budget
from nomagym.suite.tasks import ALL_TASKS

REFERENCES = ("ppo", "dqn", "stock")  # functions in `agents.learning.references`


def budget_of(steps: int, seeds: Any) -> Budget:
    """A checked budget. `seeds` is a list of them, or their number."""
    if not hasattr(seeds, "__iter__"):
        seeds = range(checks.integer("seeds", seeds, 1, MAX_SEEDS))
    listed = sorted({checks.integer("seed", seed, 0, 2**32 - 1) for seed in seeds})
    checks.integer("the number of seeds", len(listed), 1, MAX_SEEDS)
    return Budget(checks.integer("steps", steps, 1), tuple(listed))


def seeds_in(text: str) -> Any:
    """What `--seeds` says: a number of seeds, or a list in which `0-4` stands for five."""

    def written_out(span: re.Match[str]) -> str:
        first, last = int(span[1]), int(span[2])
        checks.integer(f"the number of seeds in {span[0]}", last - first + 1, 1, MAX_SEEDS)
        return ",".join(map(str, range(first, last + 1)))

    listed, spans = re.subn(r"(\d+) *(?:[-:\u2013]|\.\.) *(\d+)", written_out, text)
    return value_of(f"[{listed}]" if spans else text) or [0]


def parse(learners: Any, budget: Budget) -> list[Method]:
    """The methods of a list or a dict of learners."""
    methods = []
    for label, given in run_files.labelled(learners):
        learner = _learner(given)
        by_task = {
            name: tuple(_Learning(learner, task, budget.steps, seed) for seed in budget.seeds)
            for name, task in ALL_TASKS.items()
        }
        words = f"{learner.name} {budget}"
        methods.append(Method(label or learner.name, words, by_task=by_task, budget=budget))
    return methods


def _learner(given: Any) -> Function | FileFunction:
    if callable(given):
        return Function(given)
    if ":" in (name := str(given)):
        learner = FileFunction(name, 0)
        learner.sources()  # this loads it, so a mistake is refused before any work
        return learner
    if name not in REFERENCES:
        known = ", ".join(REFERENCES)
        raise InputError(f"unknown learner {name!r}; give file.py:function, or one of {known}")
    from agents.learning import references

    return Function(getattr(references, name))


class _Learning(Player):
    """One trial of a learner."""

    seed: int

    def __init__(self, learner: Function | FileFunction, task: Task, steps: int, seed: int) -> None:
        self.name, self.seed = learner.name, seed
        self._learner, self._task, self._steps = learner, task, steps

    def build(self, options: Options) -> Any:
        from agents.learning.speed import training_speed

        trial = trials.Trial(self._task, self._steps, self.seed)
        learn = self._learner.build(Options())
        file = learn if isinstance(learn, UserScheduler) else None
        scope = file.scope() if file else contextlib.nullcontext()
        try:
            with training_speed(), generators.seeded(self.seed), scope:
                with trials.counting(trial):
                    learned = (file.function if file else learn)(trial)
                scheduler = as_scheduler(learned, self._task)
        except (trials.OverBudgetError, checks.NotApplicableError):
            raise
        except (Exception, SystemExit) as error:
            raise trials.FailedTrialError(
                f"its trial on {self._task.name} with seed {self.seed} raised {described(error)}"
            ) from None
        finally:
            self.learning = trials.learning_of(trial)
        return under_power(
            file.around(scheduler) if file else scheduler, options.power, options.has_physics
        )

    def sources(self) -> list[Path]:
        return self._learner.sources()

    def named_files(self) -> list[Path]:
        return self._learner.named_files()
