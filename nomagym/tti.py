"""`TTI`, one transmission time interval: the cell's resources and the devices that ask for them.

The functions below the class make changed copies quickly, for code that handles many TTIs.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from nomagym import utility
from nomagym.basics import checks, files
from nomagym.basics.arrays import Floats, Integers, RecordArray
from nomagym.basics.checks import InputError
from nomagym.device import (
    FIELDS as _DEVICE_FIELDS,
    LINKS,
    SLICES,
    Device,
    request_records,
    unchecked_devices,
)
from nomagym.engine.records import REQUEST, CellFields

# Format 2 adds fields of a device, 3 `report_error_db`, 4 `energy_price`, and 5 `utility`. A TTI is
# written in the first that holds it.
FORMAT = 5
POWER_RULES = ("given", "minimal")

MAX_DEVICES = 100_000
MAX_SUBCARRIERS = 100_000

_FORMAT_2_FIELDS = ("weight", "ttis_left", "mean_gain")


def checked_price(price: Any) -> float:
    """A price on energy: the weight that one watt costs for one TTI."""
    return checks.number("energy_price", price, 0, 1e12)


def checked_weights(weights: Any) -> dict[str, float]:
    """Slice weights by name, from a mapping or from three numbers in the order A, B, C."""
    if isinstance(weights, list | tuple) and len(weights) == len(SLICES):
        weights = dict(zip(SLICES, weights, strict=True))
    if not isinstance(weights, Mapping):
        raise InputError(f"weights must be 3 numbers, for A, B and C, not {checks.shown(weights)}")
    given = checks.record("weights", weights, SLICES, ())
    result = {name: checks.number(f"weights.{name}", given[name], 0, 1) for name in SLICES}
    total = math.fsum(result.values())
    if abs(total - 1) > 1e-6:
        raise InputError(f"weights must sum to 1, not {total:.7g}")
    return result


@dataclass(frozen=True)
class TTI:
    """One scheduling problem: a transmission time interval, with its resources and its devices.

    Attributes:
        subcarriers: S, the number of sub-carriers.
        bandwidth_hz: W, the width of one sub-carrier in Hz.
        noise_w: N, the noise power in one sub-carrier, in watts.
        device_power_w: P_D, the most that a device can send, in watts.
        bs_power_w: P_B, the base station's budget for all downlinks together, in watts.
        weights: by slice, `"A"`, `"B"` and `"C"`: what admitting a device earns. They sum to 1.
        ftpc_tau: τ of the paper's (37), which sets the weak downlinks' powers under given power.
        ftpc_rho: ρ of the same.
        devices: the `Device` objects. Their ids must differ.
        report_error_db: if the gains are stale reports, the root mean square of the actual gain
            over the reported one, in dB. By default `None`.
        energy_price: the weight that one watt costs for this TTI, in a timeline. By default 0.
        utility: a formula to maximise in place of the weighted sum, as in `Scenario`. By default
            `None`.

    Example:
        >>> tti = nomagym.Scenario.load("paper").sample(0)
        >>> nomagym.TTI.from_dict(tti.to_dict()) == tti
        True
    """

    subcarriers: int
    bandwidth_hz: float
    noise_w: float
    device_power_w: float
    bs_power_w: float
    weights: Mapping[str, float]
    ftpc_tau: float
    ftpc_rho: float
    devices: tuple[Device, ...]
    report_error_db: float | None = None
    energy_price: float = 0.0
    utility: str | None = None

    if TYPE_CHECKING:
        _records: Any = None  # the devices again, as compiled code reads them

    def __post_init__(self) -> None:
        checked = {
            "subcarriers": checks.integer("subcarriers", self.subcarriers, 1, MAX_SUBCARRIERS),
            "bandwidth_hz": checks.number("bandwidth_hz", self.bandwidth_hz, 1e-3, 1e12),
            "noise_w": checks.number("noise_w", self.noise_w, 1e-40, 1e12),
            "device_power_w": checks.number("device_power_w", self.device_power_w, 1e-20, 1e12),
            "bs_power_w": checks.number("bs_power_w", self.bs_power_w, 1e-20, 1e12),
            "weights": checked_weights(self.weights),
            "ftpc_tau": checks.number("ftpc_tau", self.ftpc_tau, -1, 1),
            "ftpc_rho": checks.number("ftpc_rho", self.ftpc_rho, 1, 1e6),
            "energy_price": checked_price(self.energy_price),
            "devices": tuple(checks.listed("devices", self.devices)),
        }
        if self.report_error_db is not None:
            checked["report_error_db"] = checks.number(
                "report_error_db", self.report_error_db, 0, 500
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        checks.integer("the number of devices", len(self.devices), 0, MAX_DEVICES)
        seen: set[str] = set()
        for device in self.devices:
            if not isinstance(device, Device):
                raise InputError(f"devices must hold Device objects, not {checks.shown(device)}")
            if device.id in seen:
                raise InputError(f"device id {checks.shown(device.id)} appears twice")
            seen.add(device.id)
        object.__setattr__(self, "_records", request_records(self.devices))
        if self.utility is not None:
            utility.require_valid(self.utility, device_counts(self))
            if self.energy_price:
                raise InputError("utility: it counts devices alone, so it cannot price energy")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make the records anew if those in a pickle are an earlier release's."""
        vars(self).update(state)
        if self._records.dtype != REQUEST:
            object.__setattr__(self, "_records", request_records(self.devices))

    def __hash__(self) -> int:
        return hash((self.subcarriers, self.devices))

    @property
    def requests(self) -> list[tuple[Device, str]]:
        """Every (device, link) in action order: the uplinks, then the downlinks."""
        return [(d, link) for link in LINKS for d in self.devices if link in d.links]

    def weight_of(self, device: Device) -> float:
        """What admitting a device earns.

        Args:
            device: one of `devices`.

        Returns:
            Its own weight, or else its slice's.
        """
        return self.weights[device.slice] if device.weight is None else device.weight

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        devices = [
            {name: value for name in _DEVICE_FIELDS if (value := getattr(d, name)) is not None}
            for d in self.devices
        ]
        version = 2 if any(name in row for row in devices for name in _FORMAT_2_FIELDS) else 1
        if self.report_error_db is None:
            del data["report_error_db"]
        else:
            version = 3
        if self.energy_price:
            version = 4
        else:
            del data["energy_price"]
        if self.utility is None:
            del data["utility"]
        else:
            version = 5
        return {"format": version, **data, "weights": dict(self.weights), "devices": devices}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read `data` that `to_dict` gave, in this release or an earlier one."""
        names = [field.name for field in fields(cls)]
        values = checks.record("TTI", checks.versioned("TTI", data, FORMAT), names[:-3], names[-3:])
        rows = checks.listed("devices", values["devices"])
        checks.integer("the number of devices", len(rows), 0, MAX_DEVICES)
        values["devices"] = tuple(
            Device(**checks.record(f"devices[{i}]", row, _DEVICE_FIELDS[:3], _DEVICE_FIELDS[3:]))
            for i, row in enumerate(rows)
        )
        return cls(**values)


def ttis_from(rows: Iterable[Any]) -> Iterator[TTI]:
    """Read a list of JSON forms, with the place in it before any error."""
    for index, row in enumerate(rows):
        with files.naming(f"ttis[{index}]"):
            tti = TTI.from_dict(row)
        yield tti


def request_names(tti: TTI) -> list[tuple[str, str]]:
    """Each request's device id and link, in action order."""
    owners, uplinks = tti._records["device"].tolist(), tti._records["uplink"].tolist()
    return [(tti.devices[i].id, LINKS[not up]) for i, up in zip(owners, uplinks, strict=True)]


def records_of(tti: TTI) -> RecordArray:
    """The TTI's requests as the engine reads them. They are shared, so never write to them."""
    records: RecordArray = tti._records
    return records


def unchecked_tti(cell: TTI, devices: tuple[Device, ...], records: RecordArray) -> TTI:
    """A cell with other devices. The caller vouches for them, and for their records."""
    tti = object.__new__(TTI)
    vars(tti).update(vars(cell), weights=dict(cell.weights), devices=devices, _records=records)
    return tti


def reweighted(tti: TTI, weights: Floats) -> TTI:
    """The TTI with a weight for each device, which must be valid."""
    changed = _with(tti, "weight", weights)
    changed._records["weighted"] = True
    return changed


def with_ttis_left(tti: TTI, ttis_left: Integers) -> TTI:
    """The TTI with `ttis_left` for each device, which must be valid."""
    return _with(tti, "ttis_left", ttis_left)


def with_means(tti: TTI, means: Sequence[float | None]) -> TTI:
    """The TTI with a `mean_gain` for each device that has none, which must be valid or `None`."""
    own = [device.mean_gain or mean for device, mean in zip(tti.devices, means, strict=True)]
    records = tti._records.copy()
    records["mean_gain"] = np.array([mean or 0.0 for mean in own])[records["device"]]
    return unchecked_tti(tti, unchecked_devices(tti.devices, mean_gain=own), records)


def _with(tti: TTI, field: str, values: Floats | Integers) -> TTI:
    records = tti._records.view(np.uint8).copy().view(REQUEST)  # far quicker than field by field
    records[field] = values[records["device"]]
    return unchecked_tti(tti, unchecked_devices(tti.devices, **{field: values.tolist()}), records)


def cell_fields(tti: TTI, requests: int, power: str) -> tuple[Any, ...]:
    """A cell's parameters, to be assigned to a `CELL` record; `rules.begin` sets the rest."""
    cell: tuple[Any, ...] = CellFields(
        bandwidth_hz=tti.bandwidth_hz,
        noise_w=tti.noise_w,
        device_power_w=tti.device_power_w,
        bs_power_w=tti.bs_power_w,
        ftpc_tau=tti.ftpc_tau,
        ftpc_rho=tti.ftpc_rho,
        weights=[tti.weights[name] for name in SLICES],
        subcarriers=tti.subcarriers,
        requests=requests,
        minimal=power == "minimal",
        energy_price=tti.energy_price,
        error_db=tti.report_error_db or 0.0,
    )
    return cell


def device_weights(tti: TTI) -> Floats:
    """`weight_of` each device."""
    records, weights = tti._records, np.empty(len(tti.devices))
    by_slice = np.array([tti.weights[name] for name in SLICES])[records["slice"]]
    weights[records["device"]] = np.where(records["weighted"], records["weight"], by_slice)
    return weights


def device_counts(tti: TTI) -> utility.Counts:
    """The number of its devices in each slice."""
    links_of_a, b, c = np.bincount(tti._records["slice"], minlength=len(SLICES)).tolist()
    return links_of_a // 2, b, c


def utility_table(tti: TTI) -> Floats | None:
    """If it has a utility: its objective, indexed by the numbers admitted of A, B and C."""
    return None if tti.utility is None else utility.table(tti.utility, device_counts(tti))


def objective_of(tti: TTI, admitted: Iterable[str]) -> float:
    """The objective of admitting the devices with these ids."""
    names = set(admitted)
    devices = [device for device in tti.devices if device.id in names]
    if (values := utility_table(tti)) is None:
        return math.fsum(map(tti.weight_of, devices))
    slices = [device.slice for device in devices]
    return float(values[tuple(map(slices.count, SLICES))])


def with_utility(tti: TTI, formula: str | None) -> TTI:
    """The TTI with another utility, which must be valid."""
    changed = unchecked_tti(tti, tti.devices, tti._records)
    vars(changed)["utility"] = formula
    return changed
