"""Channel models other than the paper's. A model maps distances to path loss in dB."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomagym.basics.checks import InputError

Channel: TypeAlias = Callable[[NDArray[np.float64], np.random.Generator], ArrayLike]


def indoor_factory(
    distance_m: NDArray[np.float64],
    rng: np.random.Generator,
    *,
    carrier_ghz: float = 3.5,
    clutter_density: float = 0.6,
    clutter_size_m: float = 2.0,
) -> NDArray[np.float64]:
    """3GPP TR 38.901 InF-DL: dense clutter, with the base station as low as the devices.

    Path loss and shadowing follow Table 7.4.1-1, and the line-of-sight probability
    Table 7.4.2-1. The standard covers 1 to 600 m.
    """
    log_distance, log_carrier = np.log10(distance_m), math.log10(carrier_ghz)
    clear_db = 31.84 + 21.5 * log_distance + 19.0 * log_carrier
    sparse_db = 33.0 + 25.5 * log_distance + 20.0 * log_carrier
    dense_db = 18.6 + 35.7 * log_distance + 20.0 * log_carrier
    blocked_db = np.maximum(dense_db, np.maximum(sparse_db, clear_db))
    free_path_m = -clutter_size_m / math.log(1 - clutter_density)
    clear = rng.random(len(distance_m)) < np.exp(-distance_m / free_path_m)
    shadowing = rng.standard_normal(len(distance_m))
    return np.where(clear, clear_db + 4.3 * shadowing, blocked_db + 7.2 * shadowing)


NAMED: dict[str, Channel] = {"indoor-factory": indoor_factory}


def gains(
    channel: str | Channel, distance_m: NDArray[np.float64], seed: int
) -> NDArray[np.float64]:
    """A model's linear gains, for each link and device."""
    model = NAMED[channel] if isinstance(channel, str) else channel
    result, shape = model(distance_m, np.random.default_rng(seed)), (2, len(distance_m))
    try:
        loss_db = np.broadcast_to(np.asarray(result, np.float64), shape)
    except (TypeError, ValueError):
        raise InputError(f"channel must return numbers of shape {shape[1:]} or {shape}") from None
    if not ((loss_db >= 0) & (loss_db <= 350)).all():
        raise InputError("channel must return path losses from 0 to 350 dB")
    return np.ascontiguousarray(10.0 ** (-loss_db / 10.0))
