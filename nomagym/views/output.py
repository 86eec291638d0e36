"""A comparison in the form that is asked for."""

from pathlib import Path

from nomagym.basics import checks, files
from nomagym.comparison import Comparison
from nomagym.views import report

SUFFIXES = (".csv", ".json", ".html", ".tex")


def as_text(comparison: Comparison) -> str:
    return report.text(comparison)


def as_html(comparison: Comparison) -> str:
    return report.html(comparison, only_first=True)


def save(comparison: Comparison, path: Path) -> None:
    suffix = checks.choice("file type", path.suffix.lower(), SUFFIXES)
    if suffix == ".json":
        files.write_json(path, comparison.to_dict())
    elif suffix == ".csv":
        files.write_csv(path, report.csv_rows(comparison))
    elif suffix == ".tex":
        files.write(path, report.latex(comparison))
    else:
        from nomagym.views.page import html

        files.write(path, html(comparison))
