"""The episodes of `NomaEnergy-v0`. They are timelines too, but a step plays a whole TTI."""

import dataclasses
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from nomagym.allocation import Allocation
from nomagym.basics.arrays import Floats, Observation
from nomagym.basics.checks import InputError
from nomagym.engine import energy_kernels
from nomagym.engine.compiling import with_fixed_types
from nomagym.envs.timeline_episodes import TimelineEpisodes
from nomagym.kinds import ENERGY
from nomagym.problem import allocate
from nomagym.sources import SourceLike, max_devices
from nomagym.traffic.cursor import Cursor
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI, objective_of

_play = with_fixed_types(energy_kernels.play)


class EnergyEpisodes(TimelineEpisodes):
    """Episodes with room for `devices` rows each.

    Attributes:
        delivered: by episode and device, the weight that the last step delivered.
        spent_w: likewise, the power that it sent.
        earned_by_device: likewise, the first less the price of the second.
    """

    def __init__(
        self, size: int, scenario: SourceLike, timeline: Any = None, devices: int | None = None
    ) -> None:
        """`devices` is the number to make room for. Only `from_policy` gives it."""
        rows = None if devices is None else 2 * devices
        super().__init__(ENERGY, size, scenario, "minimal", timeline, rows)
        self.devices = max_devices(self.fixed or self.source) if devices is None else devices
        self._actions: list[list[Floats]] = [[] for _ in range(size)]  # of each episode so far
        self._replays: dict[int, Cursor] = {}  # of the sampled episodes that were looked at
        self.delivered = self.spent_w = self.earned_by_device = np.zeros((size, self.devices))

    @property
    def observed_rows(self) -> int:
        return self.devices

    def rows_for(self, tti: TTI) -> int:
        return len(tti.devices)

    def observation_space(self, with_mask: bool) -> spaces.Dict:
        """It has no mask, since every action is feasible."""
        return spaces.Dict(self.kind.spaces(self.devices, self.cell_columns))

    def action_space(self) -> spaces.Space[Any]:
        """A priority and two margins for each device."""
        return spaces.Box(-1, 1, (self.devices, 3), np.float32)

    def offers_a_choice(self) -> bool:
        return True

    def single_with(self, rows: int, power: str | None = None) -> "EnergyEpisodes":
        return EnergyEpisodes(1, ENERGY.scenario, devices=rows)

    def copy(self) -> Self:
        other = super().copy()
        other._actions, other._replays = [own.copy() for own in self._actions], {}
        return other

    def restart(self, n: int, *arguments: Any) -> None:
        super().restart(n, *arguments)
        self._actions[n], self.cells["done"][n] = [], False
        self._replays.pop(n, None)

    def _begin(self, n: int, problem: Timeline) -> None:
        if isinstance(problem, Timeline) and (count := len(problem.ttis[0].devices)) > self.devices:
            raise InputError(
                f"timeline has {count} devices and the spaces hold {self.devices}; "
                "pass it to gym.make as timeline= to size them"
            )
        ENERGY.require_playable("timeline", problem)
        super()._begin(n, problem)

    def _make_room_for(self, ttis: int) -> None:
        """None is needed: here a schedule is made again from its actions."""

    def _skip_idle_ttis(self, n: int) -> None:
        """Here every TTI is a step, even one in which nothing can be sent."""

    def play_ttis(self, actions: Floats) -> Floats:
        """Play each episode's current TTI with a checked action. Return the rewards."""
        prices, playing = self.cells["energy_price"].copy(), (~self.cells["done"]).nonzero()[0]
        self.delivered, self.spent_w = np.zeros((2, self.size, self.devices))
        _play(self.state, self._sampled.state, actions, self.delivered, self.spent_w)
        for n in playing.tolist():
            self._actions[n].append(actions[n])
            if n in self._cursors:
                self._play_stored(n, self._cursors[n], actions[n])
        self.earned_by_device = self.delivered - prices[:, None] * self.spent_w
        return self.earned_by_device.sum(1)  # type: ignore[no-any-return]

    def _play_stored(self, n: int, cursor: Cursor, action: Floats) -> None:
        tti = cursor.tti
        allocation = self.allocation_by(n, tti, action)
        rows = {device.id: row for row, device in enumerate(tti.devices)}
        for name in cursor.finish(allocation):
            self.delivered[n, rows[name]] = tti.weight_of(tti.devices[rows[name]])
        for grant in allocation.grants:
            self.spent_w[n, rows[grant.device]] += grant.power_w
        if not cursor.over:
            self.load(n, cursor.tti)
        self.cells["done"][n] = cursor.over

    def observe(self) -> Observation:
        return self.observe_devices(self.devices)

    def allocation(self, n: int) -> Allocation:
        """That of the last TTI that episode `n` has played."""
        return self.schedule(n).allocations[max(len(self._actions[n]) - 1, 0)]

    def allocation_for(self, tti: TTI) -> Allocation:
        allocation = self.allocation(0)
        if tti.utility is None:
            return allocation
        return dataclasses.replace(allocation, objective=objective_of(tti, allocation.admitted))

    def schedule(self, n: int) -> Schedule:
        """A sampled timeline keeps no TTI, so its actions are played again, each only once."""
        if n in self._cursors:
            return self._cursors[n].schedule()
        if n not in self._replays:
            self._replays[n] = self.problem(n).cursor()
        cursor = self._replays[n]
        for action in self._actions[n][len(cursor.earned) :]:
            cursor.finish(allocate(cursor.tti, action[: len(cursor.tti.devices)]))
        return cursor.schedule()
