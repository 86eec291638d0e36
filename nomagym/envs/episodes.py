"""The episodes behind an environment, single or batched: their problems, rewards and ends.

`Episodes` is a compiled batch that also knows where its problems come from. `TTIEpisodes` is the
one for `NomaSlice-v0`, and `timeline_episodes.py` has the one for timelines.
"""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from gymnasium import spaces

from nomagym import utility
from nomagym.allocation import Allocation
from nomagym.basics import checks, seeds
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError
from nomagym.compiled import TTIBatch
from nomagym.engine.records import NONE
from nomagym.kinds import ENERGY, ONE_TTI, PRICE
from nomagym.problem import Problem
from nomagym.scenario import Scenario, population_record
from nomagym.sources import Source, SourceLike, load_source, samples_as_ours, utility_of
from nomagym.trace import Trace
from nomagym.tti import TTI, cell_fields, records_of, utility_table

# An attribute of our spaces, which a saved model keeps: whether `cell` ends in a utility's counts.
UTILITY_MARK = "nomagym_shows_utility"

# While a learner's trial runs, its counter is here. It is told of the steps of every environment.
STEP_COUNTERS: list[Callable[[int], None]] = []

_MEASURING_SINCE = ContextVar("measuring_since", default=0)


@contextlib.contextmanager
def refusing_older_episodes() -> Iterator[None]:
    """Inside, looking at an episode that began earlier is an error.

    `from_policy` uses this to catch a function that reads its masks from some other environment.
    """
    token = _MEASURING_SINCE.set(time.perf_counter_ns())
    try:
        yield
    finally:
        _MEASURING_SINCE.reset(token)


class Episodes(TTIBatch, ABC):
    """Episodes on problems drawn from `source`, or all on one fixed problem."""

    source: Source
    fixed: Any
    earned: Floats  # under traffic, the weight that the TTIs last ended delivered
    pays_at_end_of_tti = False
    refuses_test_seeds = False
    _unknown_options: tuple[str, ...] = ()  # those that have had their warning
    began = 0  # the clock at the last restart
    _playing: list[Any]  # each episode's problem, or its seed until someone asks for the object

    @abstractmethod
    def problem_in(self, options: Mapping[str, Any]) -> Any:
        """The problem that the options of `reset` name, if any."""

    def checked_problem(self, options: Mapping[str, Any] | None, *others: str) -> Any:
        """`problem_in`, with a warning for each option that is neither ours nor among `others`."""
        known = ["timeline" if self.kind.over_time else "tti", *others]
        problem = self.problem_in(options or {})
        for name in set(options or ()) - {*known, *self._unknown_options}:
            self._unknown_options += (name,)
            checks.warn(
                "reset: the option %r has no effect. The options are: %s. Pass anything else to "
                "gym.make",
                *(name, ", ".join(known)),
            )
        return problem

    @abstractmethod
    def single_with(self, rows: int, power: str | None = None) -> "Episodes":
        """A new batch of one episode with so many rows. Its problem is set later, as `fixed`."""

    @abstractmethod
    def _start_sampled(self, n: int, seed: int) -> bool:
        """Start episode `n` on a seed's problem in compiled code, if the source allows that."""

    @abstractmethod
    def _begin(self, n: int, problem: Any) -> None:
        """Start episode `n` on a problem."""

    @abstractmethod
    def tti(self, n: int) -> TTI:
        """The TTI that episode `n` is in."""

    @abstractmethod
    def view(self, n: int) -> tuple[Any, ...]:
        """What a viewer shows of episode `n`."""

    def restart(
        self, n: int, rng: np.random.Generator, seed: int | None = None, problem: Any = None
    ) -> None:
        """Start episode `n`: on `problem`, on that of `seed`, or on a training one from `rng`."""
        problem = problem or self.fixed
        self.began = time.perf_counter_ns()
        if problem is None:
            seed = seeds.training_seed(rng) if seed is None else int(seed) % seeds.LIMIT
            if self.refuses_test_seeds and seed in seeds.TEST:
                raise InputError(f"seed {seed} is a test seed; for training, use one below 2**40")
            if self._start_sampled(n, seed):
                self._playing[n] = seed
                return
            problem = self.source.sample(seed)
        self._begin(n, problem)
        self._playing[n] = problem

    @property
    def observed_rows(self) -> int:
        """The rows of its observation."""
        return self.rows

    def rows_for(self, tti: TTI) -> int:
        """The rows that a TTI needs in the observation."""
        return len(records_of(tti))

    def observation_space(self, with_mask: bool) -> spaces.Dict:
        """The space of one episode's observation."""
        parts = self.kind.spaces(self.rows, self.cell_columns)
        for part in parts.values():
            setattr(part, UTILITY_MARK, self.shows_utility)
        if with_mask:
            parts["action_mask"] = spaces.MultiBinary(self.rows + 1)
        return spaces.Dict(parts)

    def action_space(self) -> spaces.Space[Any]:
        """One of the requests, or moving on."""
        return spaces.Discrete(self.rows + 1)

    def offers_a_choice(self) -> bool:
        """For `from_policy`: whether episode 0 has any legal action but moving on."""
        return bool(self.play_and_observe()[0]["action_mask"][:-1].any())

    def allocation_for(self, tti: TTI) -> Allocation:
        """For `from_policy`: episode 0's allocation, when it has played just this TTI."""
        return self.allocation_of(0, tti)

    def finish_step(self) -> None:
        """Whatever follows a step's actions. For one TTI that is nothing."""

    def reward(self, admitted: Any, delivered: Any) -> Any:
        """A step's reward: the weight that it `admitted`, or that its TTI `delivered`."""
        return delivered if self.pays_at_end_of_tti else admitted

    def truncated(self, terminated: Any) -> Any:
        """Gymnasium's `truncated`, which one environment sets together with `terminated`."""
        return terminated & self.kind.ends_truncated_too

    def require_started(self, n: int) -> None:
        """Raise an error before episode `n`'s first reset."""
        if self.began < _MEASURING_SINCE.get():
            raise InputError(
                "policy: it reads an environment that is not being played; pass that one to "
                "from_policy as env, or give the function an argument `info`, which has the mask"
            )
        if self._playing[n] is None:
            raise RuntimeError("there is no TTI yet: call reset() first")

    def problem(self, n: int) -> Any:
        """The TTI or timeline of episode `n`."""
        self.require_started(n)
        if isinstance(self._playing[n], int):
            self._playing[n] = self.source.sample(self._playing[n])
        return self._playing[n]

    def allocation(self, n: int) -> Allocation:
        """The devices that episode `n` has completed so far."""
        return self.allocation_of(n, self.tti(n))

    def why_illegal(self, n: int, action: int) -> str:
        """Put into words why the mask forbids an action."""
        problem = Problem(self.tti(n), self.power)
        if self.cells["done"][n]:
            return "the episode has ended"
        if action >= len(problem.requests):
            return "this TTI has no request in that row"
        request = problem.requests[action]
        name = f"the {'uplink' if request.uplink else 'downlink'} of {request.device.id!r}"
        if self.subcarriers(n)[action] != NONE:
            return f"{name} is already granted"
        if request.device.ttis_left == 0:
            return f"device {request.device.id!r} has nothing to send"
        if not request.servable:
            return f"device {request.device.id!r} is not servable, even alone"
        place = self.cells["occupant"][n]
        if place != NONE:
            occupant = problem.requests[self.queue["action"][n, place]]
            if occupant.uplink != request.uplink:
                return f"{name} cannot join a sub-carrier that carries the other link"
            if occupant.host == request.host:
                return f"{name} is in the same set as {occupant.device.id!r}, who is there"
            if not problem.may_share(request, occupant) and (
                request.uplink or self.power == "given"
            ):
                return f"{name} cannot share with {occupant.device.id!r} by Lemma 3"
        return f"{name} would exceed the power budget"

    def refuse(self, n: int, action: int) -> InputError:
        """The error for an illegal action."""
        return InputError(f"action {action} is illegal: {self.why_illegal(n, action)}")


class TTIEpisodes(Episodes):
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
        return (
            tti if tti is None or isinstance(tti, TTI) else TTI.from_dict(checks.stored("tti", tti))
        )

    def single_with(self, rows: int, power: str | None = None) -> "TTIEpisodes":
        single = TTIEpisodes(1, "paper", power or self.power, rows=rows)
        single.show_utility(self.shows_utility)
        return single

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


def raises_on_illegal(on_illegal: str) -> bool:
    """Check the environments' `on_illegal` argument."""
    return checks.choice("on_illegal", on_illegal, ("skip", "raise")) == "raise"
