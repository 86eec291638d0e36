"""What a user may say about a table, and which of its columns then give the gains."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, NamedTuple

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.device import SLICES
from nomagym.scenario import Scenario
from nomagym.tables.header import GAINS, RATES, RECEIVED, SETS, Header

GainColumns = dict[str, list[str]]  # for each link that is needed, in order of preference


def slice_name(text: Any) -> str:
    """A slice's letter, from text such as `a` or `Slice A`."""
    return str(text).upper().removeprefix("SLICE").removeprefix("TYPE").strip()


class TableOptions(NamedTuple):
    """The arguments of `Trace.load`, which explains them. A scenario file has the same keys."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Any = None
    slice: str | None = None
    tx_power_dbm: float | None = None
    tti_seconds: float | None = None
    missing: Any = None
    sheet: str | int | None = None

    def checked(self) -> "TableOptions":
        """The same options, each in one form, after refusing any that is wrong."""
        changes: dict[str, Any] = {"missing": _missing_values(self.missing)}
        if self.encoding is not None:
            checks.text("encoding", self.encoding)
        if self.slice is not None:
            name = slice_name(checks.text("slice", self.slice))
            changes["slice"] = checks.choice("slice", name, SLICES)
        for field, low, high in (("tx_power_dbm", -100, 100), ("tti_seconds", 1e-9, 1e9)):
            if getattr(self, field) is not None:
                changes[field] = checks.number(field, getattr(self, field), low, high)
        return self._replace(**changes)


def _missing_values(given: Any) -> tuple[Any, ...]:
    values = given if isinstance(given, list | tuple | set) else () if given is None else [given]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise InputError(f"missing must be numbers or texts, not {checks.shown(value)}")
    return tuple(v if isinstance(v, str) or abs(v) < 1e308 else str(v * math.inf) for v in values)


def gain_columns(
    header: Header, links: Collection[str], cell: Scenario, options: TableOptions
) -> GainColumns:
    """Check that the table has all that these links need, and list the gain columns of each."""
    columns, result, ignored = header.columns, {}, set()
    for link in links:
        present = [name for name in GAINS[link] if name in columns]
        if not present:
            advice = "add path_loss_db, a gain, distance_m, rssi_dbm or rsrp_dbm"
            raise header.missing(["path_loss_db", *GAINS[link]], advice, ("rssi", "rsrp"))
        received = [name for name in present if name in RECEIVED[link]]
        if received and options.tx_power_dbm is None and "tx_power_dbm" not in columns:
            if present == received or header.renamed.keys() & received:
                raise InputError(f"the column {received[0]} needs {_SENT}")
            present = [name for name in present if name not in received]
            ignored |= set(received if present == ["distance_m"] else ())
        result[link] = sorted(present, key=lambda n: (n == "distance_m", n not in header.renamed))
        _check_rates(header, link, cell)
    for name in sorted(ignored)[:1]:
        checks.warn("distance_m gives the gains, since %s needs %s", name, _SENT)
    header.warn_of_misspelling(SETS[:1] if not columns.keys() & SETS else SETS)
    return result


_SENT = "the power that was sent: add a column tx_power_dbm, or give one for all (--tx-power-dbm)"


def _check_rates(header: Header, link: str, cell: Scenario) -> None:
    low, high = getattr(cell, f"{link}_rate_kbps")
    # A misspelt column must not pass as an extra one while a default takes its place.
    unmet = low != high or header.misspelling(RATES[link], (f"{link}_rate",))
    if unmet and not header.columns.keys() & RATES[link]:
        advice = f"add it, give one rate for all (--{link}-rate-kbps)" if low != high else "add it"
        raise header.missing(RATES[link], advice, ("rate", f"{link}_rate"))
    header.warn_of_misspelling(RATES[link], ("rate",))
