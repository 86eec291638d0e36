"""`forecast`: `expected`, with chances that allow for where each link is in its fading.

It is told no more than an agent sees: each TTI's reports, `mean_gain` and `report_error_db`.
"""

from collections.abc import Collection
from typing import Any

from baselines.traffic import own_margins
from baselines.traffic.expected import Planner
from baselines.traffic.law_finder import LawFinder
from baselines.traffic.priorities import Urgency
from nomagym import TTI, Allocation
from nomagym.kinds import PRICE, SPREADING, STALE_REPORTS


class Forecast(Urgency):
    """`urgency`'s priorities, for a planner that is given the law which the reports bear out.

    Under minimal power, where that is not spread anyway, it also chooses the margins.
    """

    def __init__(
        self,
        solver: Any = None,
        time_limit: float | None = None,
        power: str = "given",
        features: frozenset[str] = frozenset(),
    ) -> None:
        self._planner = Planner(solver, time_limit, power)
        powers_matter = bool(features & {PRICE, STALE_REPORTS}) and SPREADING not in features
        self._chooses_margins = power == "minimal" and powers_matter
        super().__init__(self._planner)

    def reset(self) -> None:
        super().reset()
        self._laws = LawFinder()

    def __call__(self, tti: TTI) -> Allocation:
        if not self._chooses_margins:
            return super().__call__(tti)
        planner = self._planner
        return own_margins.plan(tti, self._laws.law_for(tti), planner.solver, planner.time_limit)

    def acknowledge(self, delivered: Collection[str]) -> None:
        if not self._chooses_margins:
            super().acknowledge(delivered)

    def solve(self, tti: TTI) -> Allocation:
        return self._planner(tti, self._laws.law_for(tti))
