"""A comparison as LaTeX that needs no package, and by default fits one column of a journal."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from nomagym.comparison.results import Comparison
from nomagym.views import report
from nomagym.views.labels import heading, plus_minus
from nomagym.views.text import printable

_METHOD = "Each ± or bracket gives a 95% interval (Student's t). Times are medians."
_MOST_LETTERS = 12  # in a name that is sure to fit beside two columns
_NAMES_COLUMN = "p{1.15in}"

_SPECIAL = (
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # first in a row, they would belong to its break
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}"}
    | {"ł": r"\l{}", "Ł": r"\L{}", "\u2013": "--", "\u2014": "---", "\u2019": "'", "\u2018": "`"}
    | {"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "≤": r"$\leq$", "≥": r"$\geq$", "·": r"$\cdot$"}
    | {"→": r"$\to$", "∞": r"$\infty$", "≈": r"$\approx$", "°": r"$^\circ$", "ε": r"$\varepsilon$"}
    | {"²": "$^2$", "³": "$^3$", "⁺": "$^+$"}
)
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))  # TeX's command for each
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
# TeX has no command for the other capitals, which look like Latin ones.
_GREEK_CAPITALS = "gamma delta theta lambda xi pi sigma upsilon phi psi omega"
_LATIN_TWINS = {"eta": "H", "rho": "P", "chi": "X"}
_GREEK_LETTERS = (range(0x391, 0x3AA), range(0x3B1, 0x3CA))


def _letter(letter: str) -> str:
    """One character. One that TeX's standard fonts lack is shown by its Unicode number."""
    if letter in _SPECIAL or letter.isascii():
        return _SPECIAL.get(letter, letter)
    parts = unicodedata.normalize("NFKD", letter)
    base, accents = parts[0], parts[1:]
    if accents and base.isascii() and base.isalpha() and set(accents) <= _ACCENTS.keys():
        for accent in accents:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    if parts != letter and all(part.isascii() or _greek(part) for part in parts):
        return "".join(map(_letter, parts))
    return _greek(letter) or f"{{[}}U+{ord(letter):04X}{{]}}\\allowbreak{{}}"


def _greek(letter: str) -> str:
    found = _GREEK.fullmatch(unicodedata.name(letter, ""))
    if not found or not any(ord(letter) in span for span in _GREEK_LETTERS):
        return ""
    name = found[2].lower().replace("lamda", "lambda")
    if found[1] == "SMALL":
        return "o" if name == "omicron" else f"$\\{name}$"
    if name in _GREEK_CAPITALS.split():
        return f"$\\{name.title()}$"
    return _LATIN_TWINS.get(name, name[0].upper())


def escaped(text: str) -> str:
    """Users' text as text. A long word, such as a path, may break at a line's end."""

    def word(found: re.Match[str]) -> str:
        pieces = re.findall(r"[^/:._-]{0,8}[/:._-]|[^/:._-]{1,8}", found[0])
        gap = r"\allowbreak{}" if len(found[0]) > _MOST_LETTERS + 2 else ""
        return gap.join("".join(map(_letter, piece)) for piece in pieces)

    return re.sub(r"\S+", word, unicodedata.normalize("NFC", printable(text)))


def _tabular(rows: report.Rows, wrap_names: bool) -> list[str]:
    wrapped = wrap_names and any(
        len(row[0]) > _MOST_LETTERS or not row[0].isascii() for row in rows[1:]
    )
    first = (_NAMES_COLUMN if len(rows[0]) > 2 else "p{2.2in}") if wrapped else "l"
    start = r"\raggedright " if wrapped else ""
    header, *lines = (start + " & ".join(map(escaped, row)) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{@{{}}{first}{'r' * (len(rows[0]) - 1)}@{{}}}}"
    return [begin, r"\hline", rf"{header} \hline", *lines, r"\hline", r"\end{tabular}", ""]


def page(titled: Sequence[tuple[str, report.Rows]], notes: Iterable[str]) -> str:
    """A `tabular` for each table, with its title as a comment, and then the notes."""
    parts = [[f"% {escaped(title)}", *_tabular(rows, wrap_names=False)] for title, rows in titled]
    return "\n".join([*chain(*parts), *map(escaped, notes), ""])


def tables(comparison: Comparison, columns: Any = None) -> str:
    """A `tabular` of these columns, then the notes.

    By default: objective, share and differences.
    """
    names = report.chosen_columns(columns or ["objective", "share"])
    found = [report.measure_rows(comparison, names, plus_minus)]
    if not columns:
        found.append(report.difference_rows(comparison, True, plus_minus))
    parts = [f"% {escaped(heading(comparison))}"]
    parts += [line for rows in found if len(rows) > 1 for line in _tabular(rows, len(names) <= 2)]
    options = [f"Options: {', '.join(comparison.options)}."] if comparison.options else []
    return "\n".join([*parts, *map(escaped, [*options, *report.notes(comparison), _METHOD]), ""])
