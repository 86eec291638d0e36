"""Calling a physics' methods, with an error that names the method and the line if one fails."""

from typing import Any

import numpy as np

from nomagym.basics.arrays import Flags, Floats
from nomagym.basics.checks import InputError
from nomagym.basics.failures import described, place_of_function
from nomagym.physics.clusters import Clusters, read_only
from nomagym.tti import TTI, records_of


class PhysicsError(InputError):
    """A physics cannot be used as it is written."""


def gains(physics: Any, tti: TTI, rng: np.random.Generator) -> Floats:
    found = _answer(physics, "gains", (len(records_of(tti)), tti.subcarriers), tti, rng)
    _require(physics, "gains", found, np.isfinite(found) & (found >= 0), "finite and 0 or more")
    return found


def targets(physics: Any, tti: TTI) -> Floats:
    found = _answer(physics, "targets", (len(records_of(tti)),), tti)
    _require(physics, "targets", found, found >= 0, "0 or more")
    return found


def order(physics: Any, tti: TTI, gains: Floats) -> Floats:
    found = _answer(physics, "order", gains.shape, tti, read_only(gains))
    _require(physics, "order", found, ~np.isnan(found) | (gains == 0), "numbers")
    return found


def sinr(physics: Any, clusters: Clusters, power_w: Floats) -> Floats:
    found = _answer(physics, "sinr", power_w.shape, clusters, power_w.copy())
    found[power_w == 0] = 0  # whatever 0 / 0 has given
    _require(physics, "sinr", found, ~np.isnan(found), "numbers")
    return found


def powers(physics: Any, clusters: Clusters) -> Floats:
    found = _answer(physics, "powers", clusters.gain.shape, clusters)
    _require(physics, "powers", found, ~(found < 0), "0 or more, or NaN")
    return found


def worth(physics: Any, clusters: Clusters, power_w: Floats) -> Floats:
    found = _answer(physics, "worth", (len(clusters),), clusters, power_w.copy())
    _require(physics, "worth", found, np.isfinite(found), "finite")
    return found


def _answer(physics: Any, method: str, shape: tuple[int, ...], *arguments: Any) -> Floats:
    """What a method returns, as an array of our own."""
    try:
        with np.errstate(all="ignore"):  # many of the clusters that we ask about are hopeless
            returned = getattr(physics, method)(*arguments)
    except PhysicsError:  # from another method, which this one has called
        raise
    except Exception as error:
        raise PhysicsError(
            f"{type(physics).__name__}.{method} raised {described(error)}"
        ) from error
    try:
        found = np.array(returned, np.float64)
    except (TypeError, ValueError):
        found = np.array(None, np.float64)
    if found.shape != shape:
        what = f"the shape {found.shape}" if found.ndim else type(returned).__name__
        raise _error(physics, method, f"must return an array of the shape {shape}, not {what}")
    return found


def _require(physics: Any, method: str, found: Floats, is_valid: Flags, wanted: str) -> None:
    if not is_valid.all():
        shown = str(found[~is_valid][0]).replace("nan", "NaN")
        raise _error(physics, method, f"returned {shown}, and its values must be {wanted}")


def _error(physics: Any, method: str, what: str) -> PhysicsError:
    place = place_of_function(getattr(physics, method))
    return PhysicsError(f"{type(physics).__name__}.{method}{place} {what}")
