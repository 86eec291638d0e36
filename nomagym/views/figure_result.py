"""What a sweep and a set of learning curves share: one figure, saved in any of six forms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nomagym.basics import checks, files
from nomagym.views import report

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

SUFFIXES = (".png", ".pdf", ".svg", ".html", ".csv", ".json")


class FigureResult(ABC):
    """A result with a figure, and with rows of the numbers behind it."""

    title: str

    @abstractmethod
    def figure(self) -> "Figure":
        """The figure."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON form. Its `rows` are those of the CSV."""

    def _save(
        self, path: Path, figure: Callable[[], "Figure"], page: Callable[[str], list[str]]
    ) -> None:
        """`page` makes the parts of the HTML page around the figure's image."""
        suffix = checks.choice("file type", path.suffix.lower(), SUFFIXES)
        if suffix == ".csv":
            files.write_records(path, self.to_dict()["rows"])
        elif suffix == ".json":
            files.write_json(path, self.to_dict())
        elif suffix == ".html":
            from nomagym.views import html_page

            parts = page(html_page.image(self.title, figure()))
            files.write(path, html_page.whole(self.title, "\n".join(parts)))
        else:
            from nomagym.views import figures

            figures.save(figure(), path)

    @staticmethod
    def _parts(
        heading: str, image: str, axis: str, table: report.Rows, notes: Sequence[str]
    ) -> list[str]:
        top = [f"<h3>{escape(heading)}</h3>", image, f"<p>{escape(axis)}</p>"]
        return [*top, report.html_table(table), *(f"<p>{escape(note)}</p>" for note in notes)]

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        from nomagym.views import figures

        return figures.png(self.figure()), {"width": 525}
