"""A comparison in the form that is asked for: printed, in a notebook, or in a file."""

from pathlib import Path
from typing import Any

from nomagym.basics import checks, files
from nomagym.comparison import Comparison
from nomagym.views import latex, report

SUFFIXES = (".csv", ".json", ".html", ".tex")


def save(comparison: Comparison, path: Path, columns: Any) -> None:
    suffix = checks.choice("file type", path.suffix.lower(), SUFFIXES)
    if suffix == ".json":
        files.write_json(path, comparison.to_dict())
    elif suffix == ".csv":
        files.write_records(path, report.records(comparison))
    elif suffix == ".tex":
        files.write(path, latex.tables(comparison, columns))
    else:
        from nomagym.views.html_page import html

        files.write(path, html(comparison, columns))
