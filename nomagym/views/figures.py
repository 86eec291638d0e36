"""Making and saving Matplotlib figures, so that a user's own settings cannot spoil their text."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import figure as mpl_figure
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from nomagym.basics import checks, files
from nomagym.views import text

SUFFIXES = (".png", ".pdf", ".svg")


@contextlib.contextmanager
def plain_text() -> Iterator[None]:
    """A context, or a decorator, in which labels are not given to TeX. There `%` would end them."""
    with matplotlib.rc_context({"text.usetex": False}):
        yield


class Figure(mpl_figure.Figure):
    """It is drawn without TeX, and saved without the Type 3 fonts that journals refuse."""

    def draw(self, renderer: Any) -> None:
        with plain_text():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        # `PdfPages` embeds its fonts later, under the user's settings, and the two must agree.
        fonts: Any = (
            {} if hasattr(fname, "attach_note") else {"pdf.fonttype": 42, "ps.fonttype": 42}
        )
        with plain_text(), matplotlib.rc_context(fonts):
            super().savefig(fname, **options)


def literal(label: str) -> str:
    """Users' text as a label that is never read as mathematics."""
    return text.printable(label).replace("$", r"\$")


def pixels(figure: mpl_figure.Figure) -> NDArray[np.uint8]:
    """The figure as rows of red, green and blue."""
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3]


def png(figure: mpl_figure.Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def save(figure: mpl_figure.Figure, path: Path) -> None:
    """Write a picture atomically, and undated, so that the same figure gives the same file."""
    suffix = checks.choice("picture type", path.suffix.lower(), SUFFIXES)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with files.replacing(path) as scratch:
        figure.savefig(scratch, metadata=undated.get(suffix))
