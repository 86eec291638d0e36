"""The episodes of `NomaSlice-v0`."""

from collections.abc import Mapping
from typing import Any, Self

from nomagym import utility
from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError
from nomagym.envs.engine_episodes import EngineEpisodes
from nomagym.kinds import ENERGY, ONE_TTI, PRICE
from nomagym.physics.problem import ClusterTTI
from nomagym.scenario import Scenario, population_record
from nomagym.sources import SourceLike, load_source, samples_as_ours, utility_of
from nomagym.trace import Trace
from nomagym.tti import TTI, cell_fields, records_of, utility_table


class TTIEpisodes(EngineEpisodes):
    """An episode is one TTI."""

    def __init__(
        self, size: int, scenario: SourceLike, power: str, tti: Any = None, rows: int | None = None
    ) -> None:
        self._any_tti = rows is not None  # for `from_policy`, whose policies may play a priced one
        self.source = load_source(scenario)
        self.fixed = self.problem_in({"tti": tti})
        ONE_TTI.require_playable("scenario", self.source)
        if self.fixed is not None or isinstance(self.source, Trace):
            self._refuse_a_price(self.fixed or self.source.sample(0))
        if rows is None:
            rows = self.source.max_requests if self.fixed is None else len(records_of(self.fixed))
        super().__init__(size, rows, power)
        self.show_utility(utility_of(self.fixed or self.source) is not None)
        # For each episode with a utility: its table, and what its steps have earned so far.
        self._tables: dict[int, Floats] = {}
        self._earned = [0.0] * size
        self._playing = [None] * size
        self._population = None
        source: Any = self.source
        is_ours = isinstance(source, Scenario) and samples_as_ours(source)
        if is_ours and source.channel == "paper" and not source.device_weights:
            self._population = population_record(source)
            self._cell = cell_fields(source.cell(), rows, power)
            self._table = source.utility and utility.table(source.utility, source.devices)
            self.cells[:] = self._cell

    def problem_in(self, options: Mapping[str, Any]) -> TTI | None:
        tti = options.get("tti")
        if isinstance(tti, ClusterTTI):
            ONE_TTI.require_playable("tti", tti)
        return (
            tti if tti is None or isinstance(tti, TTI) else TTI.from_dict(checks.stored("tti", tti))
        )

    def single_with(self, rows: int, power: str | None = None) -> "TTIEpisodes":
        single = TTIEpisodes(1, "paper", power or self.power, rows=rows)
        single.show_utility(self.shows_utility)
        return single

    def copy(self) -> Self:
        other = super().copy()
        other._tables, other._earned = self._tables.copy(), self._earned.copy()
        return other

    def _start_sampled(self, n: int, seed: int) -> bool:
        if self._population is None:
            return False
        if isinstance(self._playing[n], TTI):  # its parameters may be another cell's
            self.cells[n] = self._cell
        self.start_sampled(n, self._population, seed)
        self._pay_by(n, self._table)
        return True

    def _begin(self, n: int, problem: TTI) -> None:
        self._refuse_a_price(problem)
        self.load(n, problem)
        self._pay_by(n, utility_table(problem))

    def _pay_by(self, n: int, table: Any) -> None:
        if table is None:
            self._tables.pop(n, None)
        else:
            self._tables[n] = table
            self._earned[n] = 0.0

    def _gain(self, n: int, admitted: list[int]) -> float:
        """The change in episode `n`'s utility, now that it has `admitted` so many by slice."""
        before = self._earned[n]
        self._earned[n] = self._tables[n].item(*admitted)
        return self._earned[n] - before

    def reward(self, admitted: Any, delivered: Any) -> Any:
        return self._gain(0, self.cells["admitted"][0].tolist()) if self._tables else admitted

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        if not self._tables:
            return super().play(actions)
        admitted = self.cells["admitted"]
        before = admitted.sum(1)
        rewards, illegal = super().play(actions)
        (changed,) = (admitted.sum(1) != before).nonzero()
        for n, counts in zip(changed.tolist(), admitted[changed].tolist(), strict=True):
            if n in self._tables:
                rewards[n] = self._gain(n, counts)
        return rewards, illegal

    def _refuse_a_price(self, tti: TTI) -> None:
        if tti.energy_price and not self._any_tti:
            raise InputError(f"tti has {PRICE}; play its timeline in {ENERGY.id}")

    def tti(self, n: int) -> TTI:
        tti: TTI = self.problem(n)
        return tti

    def view(self, n: int) -> tuple[TTI, Allocation]:
        return self.tti(n), self.allocation(n)
