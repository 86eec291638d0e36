"""A device, and its requests as the engine's records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine.layout import NONE, REQUEST, Records

SLICES = ("A", "B", "C")
LINKS = ("uplink", "downlink")
LINKS_OF = {"A": LINKS, "B": ("uplink",), "C": ("downlink",)}

GAIN_RANGE = (1e-40, 1e3)
RATE_RANGE_BPS = (1e-3, 1e12)


@dataclass(frozen=True, slots=True)
class Device:
    """A device with the linear gain ‖h‖² and the required rate of each link that it needs."""

    id: str
    slice: str
    strong: bool
    uplink_gain: float | None = None
    uplink_rate_bps: float | None = None
    downlink_gain: float | None = None
    downlink_rate_bps: float | None = None

    def __post_init__(self) -> None:
        checks.text("device id", self.id)
        try:
            checks.choice("slice", self.slice, SLICES)
            object.__setattr__(self, "strong", checks.flag("strong", self.strong))
            for link in LINKS:
                self._check_link(link, f"{link}_gain", GAIN_RANGE)
                self._check_link(link, f"{link}_rate_bps", RATE_RANGE_BPS)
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
        """The linear gain on one of the device's links."""
        return float(getattr(self, f"{link}_gain"))

    def rate_bps(self, link: str) -> float:
        """The rate required on one of the device's links."""
        return float(getattr(self, f"{link}_rate_bps"))


def request_records(devices: Sequence[Device]) -> Records:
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
    both = (rows["slice"] == 0).nonzero()[0]
    rows["other"] = NONE
    rows["other"][both] = np.concatenate([both[len(both) // 2 :], both[: len(both) // 2]])
    return rows


def sampled_devices(requests: Records) -> tuple[Device, ...]:
    """The devices behind sampled requests, named A0, A1, ..., B0 and so on."""
    found: dict[int, dict[str, Any]] = {}
    counts = [0] * len(SLICES)
    columns = requests[["device", "slice", "strong", "uplink", "gain", "rate_bps"]]
    for device, index, strong, uplink, gain, rate_bps in columns.tolist():
        if device not in found:
            name = SLICES[index]
            found[device] = {"id": f"{name}{counts[index]}", "slice": name, "strong": strong}
            counts[index] += 1
        link = "uplink" if uplink else "downlink"
        found[device] |= {f"{link}_gain": gain, f"{link}_rate_bps": rate_bps}
    return tuple(Device(**fields) for fields in found.values())
