"""The episodes that the compiled engine plays: all but those under a physics."""

from abc import ABC
from typing import Self

from nomagym.allocation import Allocation
from nomagym.basics.copies import copy_of_records
from nomagym.compiled import TTIBatch
from nomagym.engine.records import NONE
from nomagym.envs.episodes import Episodes, Position
from nomagym.problem import Problem
from nomagym.tti import TTI


class EngineEpisodes(TTIBatch, Episodes, ABC):
    """A compiled batch that also knows where its problems come from."""

    def copy(self) -> Self:
        other = super().copy()
        other.cells, other.requests = copy_of_records(self.cells), copy_of_records(self.requests)
        other.queue, other.scratch = copy_of_records(self.queue), self.scratch.copy()
        if self.kind.over_time:
            other.packets, other.margins = self.packets.copy(), self.margins.copy()
        return other

    def allocation(self, n: int) -> Allocation:
        return self.allocation_of(n, self.tti(n))

    def allocation_for(self, tti: TTI) -> Allocation:
        return self.allocation_of(0, tti)

    def position(self, n: int) -> Position:
        cell = self.cells[n]
        power_left = float(cell["power_left_w"] / cell["bs_power_w"])
        return Position(int(cell["subcarrier"]), self.subcarriers(n), power_left)

    def why_illegal(self, n: int, action: int) -> str:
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
