"""The episodes behind an environment, single or batched: their problems, rewards and ends.

`Episodes` says what an environment needs of them. `tti_episodes.py` has those of `NomaSlice-v0`,
`timeline_episodes.py` those of timelines, and `cluster_episodes.py` those under a physics.
"""

import contextlib
import copy
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from nomagym.allocation import Allocation
from nomagym.basics import checks, searching, seeds
from nomagym.basics.arrays import Flags, Floats, Integers, Observation
from nomagym.basics.checks import InputError
from nomagym.basics.copies import shallow_copy
from nomagym.engine.records import NONE
from nomagym.kinds import Kind
from nomagym.sources import Source
from nomagym.tti import TTI, records_of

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


class Position(NamedTuple):
    """How far one TTI has been played.

    Attributes:
        subcarrier: the one that is being filled.
        granted_on: for each request, its sub-carrier or `NONE`.
        power_left: the share of the budget that is left.
    """

    subcarrier: int
    granted_on: Integers
    power_left: float


class Episodes(ABC):
    """`size` episodes on problems drawn from `source`, or all on one fixed problem."""

    size: int
    rows: int  # the requests that each has room for
    kind: Kind
    power: str
    cell_columns: int
    shows_utility = False
    source: Source
    fixed: Any
    earned: Floats  # under traffic, the weight that the TTIs last ended delivered
    pays_at_end_of_tti = False
    refuses_test_seeds = False
    _unknown_options: tuple[str, ...] = ()  # those that have had their warning
    played: list[int] | None = None  # a single environment adds its actions, if there is a list
    began = 0  # the clock at the last restart
    _playing: list[Any]  # each episode's problem, or its seed until someone asks for the object

    @abstractmethod
    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        """Take an action from 0 to `rows` in each episode. Return rewards and illegal flags."""

    @abstractmethod
    def observe(self) -> Observation:
        """Every episode's observation."""

    @abstractmethod
    def play_and_observe(self, action: int = NONE) -> tuple[Observation, float, bool, bool]:
        """For a batch of one: take an action, or with `NONE` only look.

        Return the observation, the reward, whether the TTI is over, and whether it was illegal.
        """

    @abstractmethod
    def done(self) -> Flags:
        """Which episodes have ended."""

    @abstractmethod
    def allocation(self, n: int) -> Allocation:
        """The devices that episode `n` has completed so far."""

    @abstractmethod
    def position(self, n: int) -> Position:
        """How far episode `n`'s TTI has been played."""

    @abstractmethod
    def why_illegal(self, n: int, action: int) -> str:
        """Put into words why the mask forbids an action."""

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
    def tti(self, n: int) -> Any:
        """The TTI that episode `n` is in."""

    @abstractmethod
    def view(self, n: int) -> tuple[Any, ...]:
        """What a viewer shows of episode `n`."""

    def copy(self) -> Self:
        """Independent episodes in the same state. A subclass copies what its steps change."""
        other = shallow_copy(self)
        other._playing, other.played = self._playing.copy(), None
        return other

    def fork(self, seed: int | None) -> Self:
        """For a batch of one: a copy that knows no more than a scheduler could."""
        self.require_started(0)
        searching.COUNTS.searches += 1
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        searching.COUNTS.searches += 1
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(copy.deepcopy(vars(self), memo), played=None)
        return other

    def restart(
        self, n: int, rng: np.random.Generator, seed: int | None = None, problem: Any = None
    ) -> None:
        """Start episode `n`: on `problem`, on that of `seed`, or on a training one from `rng`."""
        problem = problem or self.fixed
        self.began = time.perf_counter_ns()
        searching.COUNTS.episodes += 1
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
        return self.allocation(0)

    def show_utility(self, shown: bool) -> None:
        """Say whether `cell` ends in the counts that a utility needs. Only the engine has those."""
        self.shows_utility = shown

    def finish_step(self) -> None:  # noqa: B027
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

    def refuse(self, n: int, action: int) -> InputError:
        """The error for an illegal action."""
        return InputError(f"action {action} is illegal: {self.why_illegal(n, action)}")


def raises_on_illegal(on_illegal: str) -> bool:
    """Check the environments' `on_illegal` argument."""
    return checks.choice("on_illegal", on_illegal, ("skip", "raise")) == "raise"
