"""DOT source to bytes, through the Graphviz that PyGraphviz carries."""

import contextlib
import functools
import os
import struct
import threading
import warnings
import zlib
from collections.abc import Iterator

from semihmm.drawing.text import FONT
from semihmm.errors import SemihmmError, SemihmmWarning

_SCREEN_DOTS_PER_INCH, _PRINT_DOTS_PER_INCH = 144, 300
# Graphviz keeps its parser and its layouts in global variables.
_LOCK = threading.Lock()


def render(source: str, kind: str) -> bytes:
    """The picture in a format of Graphviz's. The graph's `layout` attribute picks the engine."""
    import pygraphviz

    with _LOCK:
        if not _has_fonts() and kind in ("png", "pdf"):
            warnings.warn(
                f"This machine has no fonts, so the text of a {kind.upper()} will be empty boxes. "
                "Install one (on Debian, fonts-dejavu-core), or save as SVG, which needs none.",
                SemihmmWarning,
                stacklevel=3,
            )
        try:
            graph = pygraphviz.AGraph(string=source)
            if kind == "png" and not graph.graph_attr.get("dpi"):
                sized = (graph.graph_attr.get("size") or "").endswith("!")
                graph.graph_attr["dpi"] = _PRINT_DOTS_PER_INCH if sized else _SCREEN_DOTS_PER_INCH
            if kind == "pdf" and not graph.graph_attr.get("margin"):
                graph.graph_attr["margin"] = 0
            # With a layout of its own declared, PyGraphviz leaves the engine to the attribute.
            graph.has_layout = True
            graph.graph_attr["layout"] = graph.graph_attr.get("layout") or "dot"
            content = graph.draw(format=kind)
            return _with_dpi(content, float(graph.graph_attr["dpi"])) if kind == "png" else content
        except ValueError as error:
            raise SemihmmError(
                f"Graphviz could not draw this picture ({error}). If you changed its `dot`, check "
                "those changes; a node that is added to a trellis needs a `pos`."
            ) from error


@functools.lru_cache(maxsize=4)
def extent(source: str) -> tuple[float, float]:
    """The width and the height of a picture in points, before any scaling and margins."""
    import pygraphviz

    with _LOCK:
        _has_fonts()
        graph = pygraphviz.AGraph(string=source)
        graph.layout(graph.graph_attr.get("layout") or "dot")
        left, bottom, right, top = map(float, graph.graph_attr["bb"].split(","))
    return right - left, top - bottom


def _with_dpi(png: bytes, dots_per_inch: float) -> bytes:
    """A PNG with a pHYs chunk after its header, so that a document gives it its true size."""
    a_metre = round(dots_per_inch / 0.0254)
    chunk = b"pHYs" + struct.pack(">IIB", a_metre, a_metre, 1)
    return png[:33] + struct.pack(">I13sI", 9, chunk, zlib.crc32(chunk)) + png[33:]


@functools.cache
def _has_fonts() -> bool:
    """Whether letters have shapes: with no font, each is the same box.

    This is also the first text that Graphviz sets, which is when its Fontconfig complains about
    settings written for a newer one.
    """
    import pygraphviz

    graph = pygraphviz.AGraph(
        string=f"graph {{ node [shape=plain, fontname={FONT}]; iiii; WWWW }}",
    )
    with _without_stderr():
        graph.layout("dot")
    return len({node.attr["width"] for node in graph.nodes()}) > 1


@contextlib.contextmanager
def _without_stderr() -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        with contextlib.suppress(OSError):  # A windowed program has no standard error.
            saved = os.dup(2)
            restore.callback(os.close, saved)
            restore.callback(os.dup2, saved, 2)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield
