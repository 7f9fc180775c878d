"""A picture that can be saved, restyled, or shown in a notebook."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from semihmm.drawing.figure.render import render
from semihmm.drawing.figure.stepper import Steps, page
from semihmm.drawing.figure.tikz import tikz
from semihmm.errors import SemihmmError, quote
from semihmm.formats.atomic import replacing
from semihmm.formats.text import file_name

if TYPE_CHECKING:
    import graphviz

SUFFIXES = (".svg", ".png", ".pdf", ".tex", ".dot", ".html")


class Drawing:
    """What `draw` returns. It shows itself in a notebook.

    `dot` is a `graphviz.Digraph`, the one description that every format is made from. Change it,
    and the next `save` shows the change.

    >>> import pathlib, tempfile
    >>> import semihmm as sh
    >>> drawing = sh.Graph.chain("ab").draw()
    >>> drawing.dot.graph_attr["bgcolor"] = "ivory"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     drawing.save(f"{folder}/chain.svg")
    ...     "ivory" in pathlib.Path(folder, "chain.svg").read_text(encoding="utf-8")
    True
    """

    def __init__(
        self, dot: "graphviz.Digraph", summary: str, steps: Callable[[], Steps] | None = None
    ) -> None:
        self.dot = dot
        self._summary = summary
        self._steps = steps

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture in the format of the suffix: .svg, .png, .pdf, .tex, .dot or .html.

        A .tex file is standalone TikZ. The HTML page of a trellis steps through the recurrence,
        and needs no network.
        """
        suffix = picture_suffix(path)
        if suffix == ".dot":
            content = self.dot.source.encode()
        elif suffix == ".tex":
            content = tikz(self.dot.source).encode()
        elif suffix == ".html":
            steps = self._steps() if self._steps else None
            content = page(self._repr_svg_(), self._summary, steps).encode()
        else:
            content = render(self.dot.source, suffix[1:])
        with replacing(path) as temporary:
            Path(temporary).write_bytes(content)

    def _repr_svg_(self) -> str:
        svg = render(self.dot.source, "svg").decode()
        return svg[svg.index("<svg") :]

    def __repr__(self) -> str:
        return f"<Drawing: {self._summary}>"


def picture_suffix(path: str | os.PathLike[str]) -> str:
    """The suffix of `path` in lower case, refused unless a picture can be saved under it."""
    suffix = Path(file_name(path)).suffix.lower()
    if suffix not in SUFFIXES:
        raise SemihmmError(
            f"Cannot tell a picture format from the name {quote(os.fspath(path))}. "
            f"End it in one of {', '.join(SUFFIXES)}."
        )
    return suffix
