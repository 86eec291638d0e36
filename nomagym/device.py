"""`Device`, one terminal of a cell, and its conversion to and from the engine's records."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import zip_longest
from operator import attrgetter
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.arrays import RecordArray
from nomagym.basics.checks import InputError
from nomagym.engine.records import NONE, REQUEST

SLICES = ("A", "B", "C")
LINKS = ("uplink", "downlink")
LINKS_OF = {"A": LINKS, "B": ("uplink",), "C": ("downlink",)}

GAIN_RANGE = (1e-40, 1e3)
RATE_RANGE_BPS = (1e-3, 1e12)
MAX_WEIGHT = 1e12
MAX_TTIS_LEFT = 10**9


_OPTIONAL: tuple[tuple[Any, ...], ...] = (
    ("weight", checks.number, 0, MAX_WEIGHT),
    ("ttis_left", checks.integer, 0, MAX_TTIS_LEFT),
    ("mean_gain", checks.number, *GAIN_RANGE),
)


@dataclass(frozen=True, slots=True)
class Device:
    """One terminal of a cell. It has a gain and a rate for each link that its slice needs.

    The fields of a link that it does not need are `None`, which is the default of all but the first
    three.

    Attributes:
        id: any text that no other device of the TTI has.
        slice: `"A"` needs both links, `"B"` an uplink, and `"C"` a downlink.
        strong: whether it is in its slice's strong set. Only a strong and a weak device can share a
            sub-carrier.
        uplink_gain: ‖h‖², the received power over the power sent. It is linear, not in dB.
        uplink_rate_bps: the rate that it needs, in bit/s.
        downlink_gain: the same gain for the downlink.
        downlink_rate_bps: the same rate for the downlink.
        weight: what admitting it earns, from 0 to 10¹², in place of its slice's weight.
        ttis_left: the TTIs in which its packet can still be sent, this one included. With 0 it has
            nothing to send, though it still counts in the paper's (37). `None` counts as 1.
        mean_gain: the long-run mean of its gain, so that a scheduler can tell a good moment from a
            bad one.

    Example:
        >>> nomagym.Device("lift", "C", True, downlink_gain=1e-11, downlink_rate_bps=40e3).links
        ('downlink',)
    """

    id: str
    slice: str
    strong: bool
    uplink_gain: float | None = None
    uplink_rate_bps: float | None = None
    downlink_gain: float | None = None
    downlink_rate_bps: float | None = None
    weight: float | None = None
    ttis_left: int | None = None
    mean_gain: float | None = None

    def __post_init__(self) -> None:
        checks.text("device id", self.id)
        try:
            checks.choice("slice", self.slice, SLICES)
            object.__setattr__(self, "strong", checks.flag("strong", self.strong))
            for link in LINKS:
                self._check_link(link, f"{link}_gain", GAIN_RANGE)
                self._check_link(link, f"{link}_rate_bps", RATE_RANGE_BPS)
            for name, check, low, high in _OPTIONAL:
                if (value := getattr(self, name)) is not None:
                    object.__setattr__(self, name, check(name, value, low, high))
        except InputError as error:
            raise InputError(f"device {checks.shown(self.id)}: {error}") from None

    def _check_link(self, link: str, field: str, span: tuple[float, float]) -> None:
        value = getattr(self, field)
        if link not in self.links:
            if value is not None:
                raise InputError(f"{field} is given, but slice {self.slice} has no {link}")
        elif value is None:
            raise InputError(f"{field} is missing, and slice {self.slice} needs it")
        else:
            object.__setattr__(self, field, checks.number(field, value, *span))

    @property
    def links(self) -> tuple[str, ...]:
        """The links that this device needs."""
        return LINKS_OF[self.slice]

    def gain(self, link: str) -> float:
        """The linear gain on a `link` of the device: `"uplink"` or `"downlink"`."""
        return float(getattr(self, f"{link}_gain"))

    def rate_bps(self, link: str) -> float:
        """The rate in bit/s that the device needs on a `link`."""
        return float(getattr(self, f"{link}_rate_bps"))


FIELDS = tuple(field.name for field in fields(Device))


def _set_fields(device: Device, values: Sequence[Any]) -> None:
    for name, value in zip_longest(FIELDS, values):
        object.__setattr__(device, name, value)


# Stored pickles may lack the last fields. Before Python 3.11.4, `dataclass` would overwrite this
# method if the class defined it.
Device.__setstate__ = _set_fields  # type: ignore[attr-defined]


def request_records(devices: Sequence[Device]) -> RecordArray:
    """The devices' requests in action order."""
    up = [i for i, device in enumerate(devices) if device.uplink_gain is not None]
    down = [i for i, device in enumerate(devices) if device.downlink_gain is not None]
    rows, owners = np.zeros(len(up) + len(down), REQUEST), up + down
    rows["device"] = owners
    rows["uplink"][: len(up)] = True
    rows["slice"] = [SLICES.index(devices[i].slice) for i in owners]
    rows["strong"] = [devices[i].strong for i in owners]
    rows["gain"][: len(up)] = [devices[i].uplink_gain for i in up]
    rows["gain"][len(up) :] = [devices[i].downlink_gain for i in down]
    rows["rate_bps"][: len(up)] = [devices[i].uplink_rate_bps for i in up]
    rows["rate_bps"][len(up) :] = [devices[i].downlink_rate_bps for i in down]
    own = [devices[i] for i in owners]
    rows["weighted"] = [device.weight is not None for device in own]
    rows["weight"] = [device.weight or 0.0 for device in own]
    rows["ttis_left"] = [1 if device.ttis_left is None else device.ttis_left for device in own]
    rows["mean_gain"] = [device.mean_gain or 0.0 for device in own]
    both = (rows["slice"] == 0).nonzero()[0]
    rows["other"] = NONE
    rows["other"][both] = np.concatenate([both[len(both) // 2 :], both[: len(both) // 2]])
    return rows


_SETTERS = [getattr(Device, name).__set__ for name in FIELDS]
_GETTERS = {name: attrgetter(name) for name in FIELDS}


def columns_of(devices: Sequence[Device]) -> list[list[Any]]:
    """For each field, the devices' values."""
    return [list(map(getter, devices)) for getter in _GETTERS.values()]


def set_columns(devices: Sequence[Device], columns: Iterable[Iterable[Any]]) -> None:
    """Overwrite every field of these devices, although they are frozen."""
    for setter, values in zip(_SETTERS, columns, strict=True):
        deque(map(setter, devices, values), 0)  # runs the loop in C


def unchecked_devices(like: Sequence[Device], **columns: Iterable[Any]) -> tuple[Device, ...]:
    """Copies of devices with a new value each in some fields. The caller vouches for those."""
    made = tuple([object.__new__(Device) for _ in like])
    values = [columns[name] if name in columns else map(_GETTERS[name], like) for name in FIELDS]
    set_columns(made, values)
    return made


def devices_from_columns(columns: dict[str, list[Any]]) -> tuple[Device, ...]:
    """Devices with these values by field, and `None` in the others. The caller vouches for them."""
    absent = [None] * len(columns["id"])
    return unchecked_devices(absent, **dict.fromkeys(FIELDS, absent) | columns)  # type: ignore[arg-type]


@lru_cache(256)
def _sampled_names(counts: tuple[int, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    named = [(f"{s}{i}", s) for s, count in zip(SLICES, counts, strict=True) for i in range(count)]
    return tuple(name for name, _ in named), tuple(slice_ for _, slice_ in named)


def sampled_devices(requests: RecordArray, counts: tuple[int, int, int]) -> tuple[Device, ...]:
    """The devices behind sampled requests, named A0, A1, ..., B0 and so on."""
    (a, b, c), (ids, slices) = counts, _sampled_names(counts)
    columns: dict[str, Any] = {"id": ids, "slice": slices}
    for field in ("gain", "rate_bps"):
        values = requests[field].tolist()
        columns[f"uplink_{field}"] = values[: a + b] + [None] * c
        columns[f"downlink_{field}"] = values[a + b : 2 * a + b] + [None] * b + values[2 * a + b :]
    strong, means = requests["strong"].tolist(), requests["mean_gain"].tolist()
    columns["strong"] = strong[: a + b] + strong[2 * a + b :]
    columns["mean_gain"] = [mean or None for mean in means[: a + b] + means[2 * a + b :]]
    devices = devices_from_columns(columns)
    gains = requests["gain"].tolist() + [mean for mean in means if mean]
    if not GAIN_RANGE[0] <= min(gains) <= max(gains) <= GAIN_RANGE[1]:
        for device in devices:
            device.__post_init__()  # names the one that is out of range
    return devices
