"""A scenario's fields, applied to TTIs that were recorded and not drawn."""

import dataclasses
from collections.abc import Collection, Sequence

from nomagym.basics.checks import InputError
from nomagym.device import LINKS, unchecked_devices
from nomagym.scenario import Scenario
from nomagym.tti import TTI

_RATES = tuple(f"{link}_rate_kbps" for link in LINKS)
# The field of a TTI that each of these fields of a scenario sets.
_CELL_FIELDS = {
    **{name: name for name in ("subcarriers", "bandwidth_hz", "weights", "ftpc_tau", "ftpc_rho")},
    **dict.fromkeys(("noise_density_dbm_hz", "noise_figure_db"), "noise_w"),
    "device_power_dbm": "device_power_w",
    "bs_power_dbm": "bs_power_w",
}


def overridden(ttis: Sequence[TTI], cell: Scenario, fields: Collection[str]) -> tuple[TTI, ...]:
    """Recorded TTIs with some of a scenario's fields. Those for drawing TTIs are refused."""
    rates, like = {}, cell.cell()
    for name in fields:
        if name in _RATES and len(ends := set(getattr(cell, name))) == 1:
            rates[name.removesuffix("_rate_kbps")] = 1e3 * ends.pop()
        elif name not in _CELL_FIELDS:
            advice = "give one rate" if name in _RATES else "its devices and gains are as recorded"
            raise InputError(f"{name} cannot be set on a trace: {advice}")
    changes = {field: getattr(like, field) for name in fields if (field := _CELL_FIELDS.get(name))}

    def changed(tti: TTI) -> TTI:
        noisy = like if "noise_w" in changes else tti  # noise grows with the bandwidth
        noise_w = noisy.noise_w * (
            changes.get("bandwidth_hz", tti.bandwidth_hz) / noisy.bandwidth_hz
        )
        columns = {
            f"{link}_rate_bps": [rate if link in device.links else None for device in tti.devices]
            for link, rate in rates.items()
        }
        devices = unchecked_devices(tti.devices, **columns)
        return dataclasses.replace(tti, devices=devices, **changes | {"noise_w": noise_w})

    return tuple(map(changed, ttis) if fields else ttis)
