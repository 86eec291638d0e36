"""A scenario's fields, applied to TTIs that were recorded and not drawn."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from nomagym.basics.checks import InputError
from nomagym.basics.units import w_to_dbm
from nomagym.device import LINKS, unchecked_devices
from nomagym.scenario import Scenario
from nomagym.tables.entries import LongTrace
from nomagym.tti import TTI

NOISE_FIELDS = ("noise_density_dbm_hz", "noise_figure_db")
_RATES = tuple(f"{link}_rate_kbps" for link in LINKS)
# The field of a TTI that each of these fields of a scenario sets.
_CELL_FIELDS = {
    **{name: name for name in ("subcarriers", "bandwidth_hz", "weights", "ftpc_tau", "ftpc_rho")},
    "utility": "utility",
    **dict.fromkeys(NOISE_FIELDS, "noise_w"),
    "device_power_dbm": "device_power_w",
    "bs_power_dbm": "bs_power_w",
}


def overridden(
    ttis: Sequence[TTI], before: Scenario, after: Scenario, fields: Collection[str]
) -> Sequence[TTI]:
    """Recorded TTIs with some fields of the scenario `after`. Those for drawing TTIs are refused.

    `before` is the scenario that the TTIs are taken to have been read with.
    """
    rates_bps, like = {}, after.cell()
    for name in fields:
        if name in _RATES and len(ends := set(getattr(after, name))) == 1:
            rates_bps[name.removesuffix("_rate_kbps")] = 1e3 * ends.pop()
        elif name not in _CELL_FIELDS:
            advice = "give one rate" if name in _RATES else "its devices and gains are as recorded"
            raise InputError(f"{name} cannot be set on a trace: {advice}")
    if not fields:
        return ttis
    if len(given := [name for name in NOISE_FIELDS if name in fields]) == 1:
        _check_noise(ttis[:1] if isinstance(ttis, LongTrace) else ttis, before, given[0])
    changes = {field: getattr(like, field) for name in fields if (field := _CELL_FIELDS.get(name))}
    change = partial(_changed, like, changes, rates_bps)
    if isinstance(ttis, LongTrace):
        return dataclasses.replace(ttis, changes=(*ttis.changes, change))
    return tuple(map(change, ttis))


def _check_noise(ttis: Sequence[TTI], before: Scenario, given: str) -> None:
    """A TTI holds only the sum of the two noise fields. One can change if the other is known."""
    usual_dbm_hz = before.noise_density_dbm_hz + before.noise_figure_db
    for tti in ttis:
        own_dbm_hz = w_to_dbm(tti.noise_w / tti.bandwidth_hz)
        if not math.isclose(own_dbm_hz, usual_dbm_hz, abs_tol=0.01):
            (other,) = set(NOISE_FIELDS) - {given}
            raise InputError(
                f"{given} needs {other} too: a stored TTI holds only their sum, "
                f"{own_dbm_hz:.4g} dBm/Hz"
            )


def _changed(
    like: TTI, changes: Mapping[str, Any], rates_bps: Mapping[str, float], tti: TTI
) -> TTI:
    noisy = like if "noise_w" in changes else tti  # noise grows with the bandwidth
    noise_w = noisy.noise_w * (changes.get("bandwidth_hz", tti.bandwidth_hz) / noisy.bandwidth_hz)
    columns = {
        f"{link}_rate_bps": [rate if link in device.links else None for device in tti.devices]
        for link, rate in rates_bps.items()
    }
    devices = unchecked_devices(tti.devices, **columns)
    return dataclasses.replace(tti, devices=devices, **{**changes, "noise_w": noise_w})
