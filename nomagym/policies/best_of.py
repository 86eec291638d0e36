"""`@N` for a user's own scheduler: call it several times on one TTI, and keep the best answer."""

from typing import Any

from nomagym.allocation import Allocation
from nomagym.basics import checks, searching
from nomagym.comparison.timing import can_be_reset
from nomagym.verification import verify

MAX_SAMPLES = 4096
ONLY_ONE_TTI = "samples must be 1: the best TTI of several is not the best for later"


class BestOf:
    """A scheduler that draws random numbers, called so many times. An infeasible answer loses."""

    def __init__(self, scheduler: Any, samples: int) -> None:
        self._scheduler = scheduler
        self.samples = checks.integer("samples", samples, 1, MAX_SAMPLES)
        self.remark = f"keeps the best of {samples} plays"
        self.power = getattr(scheduler, "power", None)

    def __call__(self, problem: Any) -> Any:
        searching.COUNTS.searches += 1
        answers = []
        for _ in range(self.samples):
            if can_be_reset(self._scheduler):
                self._scheduler.reset()
            answers.append(self._scheduler(problem))
        allocations = [answer for answer in answers if isinstance(answer, Allocation)]
        ranked = sorted(allocations, key=lambda answer: -answer.objective)
        return next((answer for answer in ranked if not verify(problem, answer)), answers[0])
