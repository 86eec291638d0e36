"""`Timeline`: TTIs of the same devices in time order, and the packets that those have to send."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from nomagym.allocation import Allocation, Scheduler
from nomagym.basics import checks
from nomagym.basics.arrays import Floats, Integers
from nomagym.basics.checks import InputError, shown
from nomagym.device import unchecked_devices
from nomagym.kinds import timeline_features
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.traffic.limits import check_size, checked_gains, same_devices
from nomagym.traffic.schedule import Schedule
from nomagym.tti import TTI, records_of, ttis_from

if TYPE_CHECKING:
    from nomagym.traffic.cursor import Cursor

FORMAT = 2  # adds stale reports; a timeline without them is written as format 1
Function = TypeVar("Function", bound=Callable[..., Any])


class Packet(NamedTuple):
    """Something that a device has to send in time.

    Attributes:
        device: the device's id.
        arrival: the first TTI in which it may be sent, counted from 0.
        deadline: the number of TTIs in which it may be sent.
    """

    device: str
    arrival: int
    deadline: int

    @property
    def window(self) -> range:
        """The TTIs in which it may be sent."""
        return range(self.arrival, self.arrival + self.deadline)


def takes_timelines(function: Function) -> Function:
    """Mark a function that is to be given a whole timeline, and not one TTI after another."""
    function.takes_timelines = True  # type: ignore[attr-defined]
    return function


def is_handed_timelines(scheduler: Any) -> bool:
    """Whether a scheduler, or the function of a partial one, has that mark."""
    function = scheduler.func if isinstance(scheduler, partial) else scheduler
    return getattr(function, "takes_timelines", False) is True


@dataclass(frozen=True, repr=False)
class Timeline:
    """One problem of traffic: TTIs of the same devices in time order, and their packets.

    Attributes:
        ttis: the TTIs. Each has all the devices, and no device has `ttis_left`.
        packets: the `Packet` objects. Those of one device may not overlap in time.
        actual_gains: by default `None`. Otherwise the gains in `ttis` are stale reports, and this
            has for each TTI the linear gain that each of its requests really meets.
        spread_power: under stale reports, whether the base station turns spare power into margins.
            By default true.

    Example:
        >>> timeline = nomagym.Traffic.load("traffic").sample(0)
        >>> schedule = timeline.play(lambda tti: baselines.solve(tti, "priced"))
        >>> nomagym.verify(timeline, schedule)
        []
    """

    ttis: tuple[TTI, ...]
    packets: tuple[Packet, ...]
    actual_gains: tuple[tuple[float, ...], ...] | None = None
    spread_power: bool = True

    # For a fork: the `Traffic` that drew it, and its path gains by link and device.
    drawn_by: ClassVar[tuple[Any, Floats] | None] = None

    if TYPE_CHECKING:
        _index: dict[str, int] = dataclasses.field(init=False)  # of each device, by id
        _arrivals: Integers = dataclasses.field(init=False)  # deadlines, by TTI and device

    def __post_init__(self) -> None:
        ttis = same_devices(given := checks.listed("ttis", self.ttis))
        check_size(len(ttis), len(ttis[0].devices))
        spreading = checks.flag("spread_power", self.spread_power)
        actual = (
            None if self.actual_gains is None else checked_gains(self.actual_gains, given, ttis)
        )
        vars(self).update(actual_gains=actual, spread_power=spreading or actual is None)
        index = {device.id: i for i, device in enumerate(ttis[0].devices)}
        packets = []
        for number, packet in enumerate(checks.listed("packets", self.packets)):
            try:
                packets.append(_checked(packet, index, len(ttis)))
            except InputError as error:
                raise InputError(f"packets[{number}]: {error}") from None
        arrivals, free = np.zeros((len(ttis), len(index)), np.int64), dict.fromkeys(index, 0)
        for device, arrival, deadline in sorted(packets):
            if arrival < free[device]:
                raise InputError(
                    f"packets: two windows of device {shown(device)} overlap in TTI {arrival}"
                )
            arrivals[arrival, index[device]], free[device] = deadline, arrival + deadline
        vars(self).update(ttis=ttis, packets=tuple(packets), _index=index, _arrivals=arrivals)

    @classmethod
    def of_one(cls, tti: TTI) -> Self:
        """Internal: a timeline of one `tti`, whose devices' deadlines may pass its end."""
        devices = unchecked_devices(tti.devices, ttis_left=[None] * len(tti.devices))
        timeline = cls((dataclasses.replace(tti, devices=devices, utility=None),), ())
        records = records_of(tti)
        timeline._arrivals[0, records["device"]] = records["ttis_left"]
        return timeline

    def __repr__(self) -> str:
        sizes = f"{len(self.ttis)} TTIs, {len(self._index)} devices, {len(self.packets)} packets"
        if self.actual_gains is not None:
            sizes += ", stale"
        return f"<Timeline of {sizes}>"

    @cached_property
    def features(self) -> frozenset[str]:
        """What makes it a problem of one kind or another."""
        priced = any(tti.energy_price for tti in self.ttis)
        return timeline_features(self.actual_gains is not None, self.spread_power, priced)

    def play(self, scheduler: Scheduler) -> Schedule:
        """Hand a scheduler one TTI at a time, with all devices and their `ttis_left`.

        Args:
            scheduler: a function from a TTI to an allocation. If it has these methods, `reset()` is
                called first, and `acknowledge(ids)` after each TTI with the devices that were
                delivered.
        """
        if is_handed_timelines(scheduler):
            return scheduler(self)  # type: ignore[arg-type, return-value]
        if callable(reset := getattr(scheduler, "reset", None)):
            reset()
        cursor, acknowledge = self.cursor(), getattr(scheduler, "acknowledge", None)
        while not cursor.over:
            allocation: object = scheduler(cursor.tti)
            if not isinstance(allocation, Allocation):
                found = f"the scheduler returned {type(allocation).__name__}"
                raise InputError(f"TTI {cursor.index}: {found}, not an Allocation")
            delivered = cursor.finish(allocation)
            if callable(acknowledge):
                acknowledge(delivered)
        return cursor.schedule()

    def cursor(self) -> "Cursor":
        """A cursor at its first TTI, for playing it. This loads the engine."""
        from nomagym.traffic.cursor import Cursor

        return Cursor(self.ttis, self._arrivals, self.actual_gains, self.spread_power)

    def packets_during(self, span: range) -> list[Packet]:
        """Internal: the packets whose windows meet a `span` of TTIs, in their order here."""
        starts, ends = self._windows
        meeting = (starts < span.stop) & (ends > span.start)
        return [self.packets[number] for number in meeting.nonzero()[0].tolist()]

    @cached_property
    def _windows(self) -> tuple[Integers, Integers]:
        starts = np.array([packet.arrival for packet in self.packets], np.int64)
        return starts, starts + np.array([packet.deadline for packet in self.packets], np.int64)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        packets = [packet._asdict() for packet in self.packets]
        data = {"format": 1, "ttis": [tti.to_dict() for tti in self.ttis], "packets": packets}
        if self.actual_gains is not None:
            gains = [list(row) for row in self.actual_gains]
            data |= {"format": FORMAT, "spread_power": self.spread_power, "actual_gains": gains}
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read `data` that `to_dict` gave."""
        fields = checks.versioned("timeline", data, FORMAT)
        checks.record("timeline", fields, ["ttis", "packets"], ["actual_gains", "spread_power"])
        rows, ttis = checks.listed("ttis", fields["ttis"]), []
        for tti in ttis_from(rows):
            check_size(len(rows), len(tti.devices))
            ttis.append(tti)
        return cls(**fields | {"ttis": ttis})


AnyProblem: TypeAlias = TTI | ClusterTTI | Timeline


def ttis_of(problem: AnyProblem) -> tuple[TTI, ...]:
    """A timeline's TTIs, or the one TTI without any physics."""
    return problem.ttis if isinstance(problem, Timeline) else (flat(problem),)


def answer_to(problem: AnyProblem, scheduler: Any) -> Any:
    """A scheduler's allocation for a TTI, or its schedule for a timeline."""
    return problem.play(scheduler) if isinstance(problem, Timeline) else scheduler(problem)


def _checked(packet: Any, index: Mapping[str, int], ttis: int) -> Packet:
    if not (isinstance(packet, tuple) and len(packet) == len(Packet._fields)):
        fields = checks.record("packet", packet, Packet._fields, ())
        packet = Packet(**fields)
    device, arrival, deadline = packet
    if checks.text("device", device) not in index:
        raise InputError(f"unknown device {shown(device)}")
    arrival = checks.integer("arrival", arrival, 0, ttis - 1)
    if arrival + checks.integer("deadline", deadline, 1) > ttis:
        raise InputError(
            f"deadline {deadline} from TTI {arrival} runs past the timeline's {ttis} TTIs"
        )
    return Packet(device, arrival, int(deadline))
