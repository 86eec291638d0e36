"""`Allocation`, a scheduler's answer for one TTI: who is admitted, where, and at what power."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.device import LINKS
from nomagym.tti import TTI

FORMAT = 1
_LARGEST = sys.float_info.max


class Grant(NamedTuple):
    """One link of one device, placed on a sub-carrier.

    Attributes:
        device: the device's id.
        link: `"uplink"` or `"downlink"`.
        subcarrier: its index, counted from 0.
        power_w: the power that is sent, in watts.
    """

    device: str
    link: str
    subcarrier: int
    power_w: float


@dataclass(frozen=True)
class Allocation:
    """A scheduler's answer for one TTI. `nomagym.verify` tells whether it is feasible.

    Attributes:
        objective: the sum of the admitted devices' weights; or if the TTI has a utility, its value
            less its value with nobody admitted.
        admitted: their ids.
        grants: a `Grant` for each link of each of them.
        proven: from an exact solver, whether this is proven to be the optimum. By default `None`.
        bound: from an exact solver, an upper limit on the optimum. By default `None`.
        extra: any other keys of the JSON form. By default there are none.
    """

    objective: float
    admitted: tuple[str, ...]
    grants: tuple[Grant, ...]
    proven: bool | None = None
    bound: float | None = None
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        use_plain_proof(self)

    @property
    def pairs(self) -> int:
        """The number of sub-carriers that two or more devices share."""
        return sum(n > 1 for n in Counter(grant.subcarrier for grant in self.grants).values())

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        data = {
            "format": FORMAT,
            "objective": float(self.objective),
            "admitted": list(self.admitted),
            "grants": [
                Grant(device, link, int(subcarrier), float(power_w))._asdict()  # not NumPy's
                for device, link, subcarrier, power_w in self.grants
            ],
        }
        return with_proof(data, self.proven, self.bound, self.extra)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read `data` that `to_dict` gave. To check that it is feasible, use `verify`."""
        rest = checks.versioned("allocation", data, FORMAT)
        checks.record("allocation", rest, ["objective", "admitted", "grants"])
        objective, proven, bound = read_claims(rest)
        admitted = checks.listed("admitted", rest.pop("admitted"))
        grants = checks.listed("grants", rest.pop("grants"))
        return cls(
            objective,
            tuple(checks.text(f"admitted[{i}]", name) for i, name in enumerate(admitted)),
            tuple(_read_grant(f"grants[{i}]", grant) for i, grant in enumerate(grants)),
            proven,
            bound,
            rest,
        )


def rounded(objective: float) -> float:
    """A sum of weights without its rounding error, so that 3 x 0.1 is stored as 0.3."""
    return round(objective, 12) if objective > 1e-3 else objective


def use_plain_proof(answer: Any) -> None:
    """Give an answer's `proven` and `bound` Python's own types, in place of NumPy's."""
    if answer.proven is not None:
        vars(answer)["proven"] = bool(answer.proven)
    if answer.bound is not None:
        vars(answer)["bound"] = float(answer.bound)


def with_proof(
    data: dict[str, Any], proven: bool | None, bound: float | None, extra: Mapping[str, Any]
) -> dict[str, Any]:
    """A JSON form with its optional keys."""
    proof = {"proven": proven, "bound": bound}
    data = data | {key: value for key, value in proof.items() if value is not None}
    return data | {key: value for key, value in extra.items() if key not in data}


def read_claims(data: dict[str, Any]) -> tuple[float, bool | None, float | None]:
    """Take `objective`, `proven` and `bound` out of a JSON form."""
    proven, bound = data.pop("proven", None), data.pop("bound", None)
    return (
        checks.number("objective", data.pop("objective"), -_LARGEST, _LARGEST),
        None if proven is None else checks.flag("proven", proven),
        None if bound is None else checks.number("bound", bound, 0, math.inf),
    )


def _read_grant(place: str, data: Any) -> Grant:
    row = checks.record(place, data, Grant._fields)
    try:
        return Grant(
            checks.text("device", row["device"]),
            checks.choice("link", row["link"], LINKS),
            checks.integer("subcarrier", row["subcarrier"], -sys.maxsize),
            checks.number("power_w", row["power_w"], -_LARGEST, _LARGEST),
        )
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


Scheduler = Callable[[TTI], Allocation]
