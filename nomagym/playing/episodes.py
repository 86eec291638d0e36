"""A batch that knows where its TTIs come from: what the single and vector environments share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks, seeds
from nomagym.basics.checks import InputError
from nomagym.compiled import TTIBatch
from nomagym.engine import kernels
from nomagym.engine.layout import NONE
from nomagym.problem import Problem
from nomagym.scenario import Scenario, population_record
from nomagym.sources import SourceLike, load_source
from nomagym.tti import TTI, cell_fields


def as_tti(value: TTI | Mapping[str, Any] | None) -> TTI | None:
    """Accept a TTI or its JSON form."""
    return value if value is None or isinstance(value, TTI) else TTI.from_dict(value)


class Episodes(TTIBatch):
    """Episodes on TTIs drawn from `scenario`, or all on one fixed `tti`."""

    def __init__(self, size: int, scenario: SourceLike, power: str, tti: TTI | None = None) -> None:
        self.source = load_source(scenario)
        self._fixed = as_tti(tti)
        rows = self.source.max_requests if self._fixed is None else len(self._fixed.requests)
        super().__init__(size, rows, power)
        # Each episode's TTI, or its seed until someone asks for the object.
        self._playing: list[TTI | int | None] = [None] * size
        self._population = None
        if isinstance(self.source, Scenario) and self.source.channel == "paper":
            self._population = population_record(self.source)
            self._cell = cell_fields(self.source.cell(), rows, power)
            self.cells[:] = self._cell

    def restart(
        self, n: int, rng: np.random.Generator, seed: int | None = None, tti: TTI | None = None
    ) -> None:
        """Start episode `n`: on `tti`, on the TTI of `seed`, or on a training TTI from `rng`."""
        tti = tti or self._fixed
        if tti is None:
            seed = seeds.training_seed(rng) if seed is None else seed % seeds.LIMIT
            if self._population is not None:
                if isinstance(self._playing[n], TTI):  # its parameters may be another cell's
                    self.cells[n] = self._cell
                kernels.deal(self.cells, self.requests, self.queue, n, self._population, seed)
                self._playing[n] = seed
                return
            tti = self.source.sample(seed)
        self.load(n, tti)
        self._playing[n] = tti

    def require_started(self, n: int) -> TTI | int:
        """Episode `n`'s TTI or seed; an error before its first reset."""
        playing = self._playing[n]
        if playing is None:
            raise RuntimeError("there is no TTI yet: call reset() first")
        return playing

    def tti(self, n: int) -> TTI:
        """The TTI of episode `n`."""
        playing = self.require_started(n)
        if not isinstance(playing, TTI):
            playing = self._playing[n] = self.source.sample(playing)
        return playing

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


def raises_on_illegal(on_illegal: str) -> bool:
    """Check the environments' `on_illegal` argument."""
    return checks.choice("on_illegal", on_illegal, ("skip", "raise")) == "raise"
