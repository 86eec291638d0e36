"""The column names that we know, and matching a table's header to them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from nomagym.basics import checks, shell
from nomagym.basics.checks import InputError, shown
from nomagym.device import LINKS

# For each link, in order of preference.
RECEIVED = {
    link: (f"{link}_rssi_dbm", f"{link}_rsrp_dbm", "rssi_dbm", "rsrp_dbm") for link in LINKS
}
GAINS = {
    link: (
        f"{link}_gain_db",
        f"{link}_gain",
        f"{link}_path_loss_db",
        "path_loss_db",
        *RECEIVED[link],
        "distance_m",
    )
    for link in LINKS
}
EVERY_GAIN = {name for names in GAINS.values() for name in names}
RATE_UNITS = {"kbps": 1e3, "bps": 1.0, "mbps": 1e6}
RATES = {link: tuple(f"{link}_rate_{unit}" for unit in RATE_UNITS) for link in LINKS}
SETS = ("strong", "set", "strong_weak")
NUMBERS = {name for link in LINKS for name in GAINS[link] + RATES[link]} | {
    "tx_power_dbm",
    "weight",
}
STREAMS = ("period", "deadline", "offset")
STREAM_COLUMNS = (*STREAMS, *(f"{name}_ms" for name in STREAMS))
KNOWN = {"id", "slice", "tti", *SETS, *NUMBERS, *STREAM_COLUMNS}

_SYNONYMS = ("device", "device_id")  # of `id`, where there is none
_MOST_LISTED = 20


def clean(cell: Any) -> Any:
    if isinstance(cell, str) and not cell.isascii():
        return unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff").strip()
    return cell.strip() if isinstance(cell, str) else "" if cell is None else cell


def _name(cell: Any) -> str:
    return re.sub(r"[\W_]+", "_", str(clean(cell)).lower()).strip("_")


def renaming(given: Any) -> dict[str, str]:
    """The user's own name for some of our columns, from a mapping or from words `ours=theirs`.

    An empty name says that the table has no such column, whatever its header calls one.
    """
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        words = [given] if isinstance(given, str) else checks.listed("column", given or [])
        if odd := [word for word in words if "=" not in checks.text("column", word)]:
            raise InputError(f"column must be as in path_loss_db=YOUR_NAME, not {shown(odd[0])}")
        pairs = [tuple(word.split("=", 1)) for word in words]
    result = {}
    for ours, theirs in pairs:
        if checks.choice("column", _name(ours), sorted(KNOWN)) in result:
            raise InputError(f"column {_name(ours)} is named twice")
        result[_name(ours)] = "" if theirs == "" else checks.text(f"column {ours}", theirs).strip()
    return result


def likelihood(cells: Iterable[Any], renamed: Mapping[str, str]) -> float:
    """How much a row looks like the header: infinite with `id` and `slice`, 0 if not at all."""
    names = {"id" if name in _SYNONYMS else name for name in map(_name, cells)}
    if {"id", "slice"} <= names:
        return float("inf")
    return len(names & (KNOWN | {_name(name) for name in renamed.values() if name}))


def listing(cells: Sequence[Any]) -> str:
    """The columns found, for an error message."""
    names = [shown(name) for name in map(clean, cells) if name != ""]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"the columns found are {', '.join(names[:_MOST_LISTED])}{more}"


def gain_flag(cells: Sequence[Any]) -> str:
    """The flag that would name a table's gain: for a column that looks like a level, if any."""
    for cell in cells:
        if level := re.search("rssi|rsrp", _name(cell)):
            return f"--column {level[0]}_dbm={shell.quoted(clean(cell))}"
    return "--column path_loss_db=NAME"


class Header:
    """`columns` has the index of each known column, those that the user named first.

    `unknown` has the names of the other columns, and `unread` their indices.
    """

    def __init__(self, written: Sequence[Any], renamed: Mapping[str, str]) -> None:
        self._written, names = written, [_name(cell) for cell in written]
        self.renamed = {ours: theirs for ours, theirs in renamed.items() if theirs}
        self.columns = {ours: self._find(ours, self.renamed[ours], names) for ours in self.renamed}
        taken, self.unknown = set(self.columns.values()), []
        self.unread: list[int] = []
        if "id" not in names:
            names = ["id" if name in _SYNONYMS else name for name in names]
        for index, name in enumerate(names):
            if index in taken or name in renamed:
                continue
            if name in self.columns:
                raise InputError(f"the column {name} appears twice")
            if name in KNOWN:
                self.columns[name] = index
            else:
                self.unknown.append(name)
                self.unread.append(index)

    def written(self, index: int) -> str:
        """A column's name as the file has it."""
        return str(clean(self._written[index]))

    def _find(self, ours: str, theirs: str, names: list[str]) -> int:
        exact = [i for i, cell in enumerate(self._written) if str(clean(cell)) == clean(theirs)]
        found = exact or [i for i, name in enumerate(names) if name and name == _name(theirs)]
        if len(found) != 1:
            problem = "appears twice" if found else f"is not there; {listing(self._written)}"
            raise InputError(f"the column {shown(theirs)}, named for {ours}, {problem}")
        return found[0]

    def misspelling(self, options: Collection[str], prefixes: tuple[str, ...] = ()) -> str:
        """A remark on an unknown column that may be meant as one of these, if there is any."""
        for name in self.unknown:
            if name.startswith(prefixes) or difflib.get_close_matches(name, options, cutoff=0.85):
                return f"unknown column {shown(name)}; {checks.hint(name, options)}"
        return ""

    def missing(
        self, options: Sequence[str], advice: str, prefixes: tuple[str, ...] = ()
    ) -> InputError:
        """The error for a column that is needed."""
        remark = self.misspelling(options, prefixes) or listing(self._written)
        is_a_gain = options[0] in EVERY_GAIN
        flag = gain_flag(self._written) if is_a_gain else f"--column {options[0]}=NAME"
        what = "a column of gains" if is_a_gain else f"the column {options[0]}"
        return InputError(f"{what} is missing: {advice}, or name yours with {flag} ({remark})")

    def warn_of_misspelling(self, options: Collection[str], prefixes: tuple[str, ...] = ()) -> None:
        """For a column that may be absent, so that a default does not take its place unnoticed."""
        if not self.columns.keys() & options and (remark := self.misspelling(options, prefixes)):
            checks.warn("ignoring the %s", remark)
