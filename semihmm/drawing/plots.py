"""Plots made with Matplotlib, which `semihmm.speech.plots` publishes.

Each draws on `ax`, or on a new figure, and returns the axes.
"""

import collections
import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from semihmm.drawing import palette
from semihmm.drawing.figure.timeline import DECIBELS, QUIETEST, spectrogram
from semihmm.drawing.text import text_width
from semihmm.errors import SemihmmError
from semihmm.formats.display import name_text
from semihmm.formats.intervals import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIER_SHARE = 0.14
_TEXT_SIZE = 9
_TURNED_SIZE = 7.5
_DASHES = ("-", "--", ":", "-.")
_MOST_NAMES = 40


def plot_tiers(
    read: Callable[[float, float], np.ndarray],
    rate: int,
    whole: tuple[float, float],
    words: Sequence[Interval],
    phones: Sequence[Interval],
    ax: "Axes | None",
) -> "Axes":
    """Words and phones under a spectrogram. `read(begin, end)` gives samples between two times."""
    ax = _axes(ax, 8.5, 3.4)
    begin, end = whole
    if not ax.get_autoscalex_on():
        begin, end = np.clip(ax.get_xlim(), begin, end)
    levels = spectrogram(read(begin, end), rate)
    levels -= max(levels.max(), QUIETEST)
    top = rate / 2000
    ax.imshow(
        levels, cmap="Greys", vmin=-DECIBELS, vmax=0, origin="lower", aspect="auto",
        extent=(begin, end, 0, top),
    )  # fmt: skip
    height = _TIER_SHARE * top
    ax.set(xlim=(begin, end), ylim=(-2 * height, top), xlabel="time (s)", ylabel="kHz")
    ax.set_yticks(np.arange(0, top + 0.01, 2 if top > 4 else 1))
    ax.vlines(_edges(words), 0, top, color=palette.ACCENT, linewidth=1)
    _draw_tier(ax, "words", words, 0, height)
    _draw_tier(ax, "phones", phones, -height, height)
    return ax


def _edges(intervals: Sequence[Interval]) -> list[float]:
    return sorted({edge for interval in intervals for edge in (interval.start, interval.end)})


def _draw_tier(ax: "Axes", name: str, items: Sequence[Interval], top: float, height: float) -> None:
    begin, end = ax.get_xlim()
    points_a_second = ax.bbox.width * 72 / ax.figure.dpi / (end - begin)
    middle = top - height / 2
    style: dict[str, Any] = {"va": "center", "parse_math": False}
    ax.axhline(top, color=palette.INK, linewidth=0.8)
    ax.text(1.01, middle, name, ha="left", transform=ax.get_yaxis_transform(), **style)
    ax.vlines(_edges(items), top - height, top, color=palette.BLUE, linewidth=0.8)
    # A brief interval's label is turned, and may stand over its edges but not over another label.
    taken: list[tuple[float, float]] = []
    visible = [item for item in items if item.end > begin and item.start < end]
    for item in sorted(visible, key=lambda item: item.start - item.end):
        start, stop, text = max(item.start, begin), min(item.end, end), name_text(item.label)
        width = text_width(text, _TEXT_SIZE) / points_a_second
        turned = width > stop - start
        centre, half = (start + stop) / 2, (_TURNED_SIZE / points_a_second if turned else width) / 2
        if (turned and len(text) > 3) or any(abs(centre - c) < half + h for c, h in taken):
            continue
        taken.append((centre, half))
        paper = {"facecolor": palette.PAPER, "linewidth": 0, "pad": 0}
        size, turn = (_TURNED_SIZE, 90) if turned else (_TEXT_SIZE, 0)
        ax.text(centre, middle, text, ha="center", size=size, rotation=turn, bbox=paper, **style)


def plot_posteriors(
    posteriors: ArrayLike, labels: Sequence[Hashable] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """`posteriors[frame, state]` over time: a curve for each of a few states, shades for many.

    States with the same label are added up, so labelling each with its phone plots phones.

    >>> ax = plot_posteriors([[0.9, 0.1], [0.3, 0.7]], ["calm", "windy"])
    >>> ax.lines[1].get_ydata()
    array([0.1, 0.7])
    """
    table = np.asarray(posteriors, float)
    if table.ndim != 2 or not table.size or (labels is not None and len(labels) != table.shape[1]):
        given = "" if labels is None else f" and {len(labels)} labels"
        raise SemihmmError(
            "Posteriors must be a table of frames by states, with a label for each state if any; "
            f"got the shape {table.shape}{given}."
        )
    sums: dict[Hashable, np.ndarray] = collections.defaultdict(lambda: np.zeros(len(table)))
    for label, column in zip(
        range(table.shape[1]) if labels is None else labels, table.T, strict=True
    ):
        sums[label] += column
    names = [name_text(label) for label in sums]
    ax = _axes(ax, 8.5, 2.6 if len(sums) <= len(palette.PATHS) else 4.5)
    ax.set_xlabel("frame")
    ax.locator_params(axis="x", integer=True)
    if len(sums) > len(palette.PATHS):
        image = ax.imshow(list(sums.values()), cmap="Blues", vmin=0, vmax=1, aspect="auto")
        _name_ticks(ax.yaxis, names)
        ax.figure.colorbar(image, ax=ax, label="posterior", pad=0.02)
        return ax
    lines = [
        ax.plot(column, color=palette.PATHS[index], linestyle=_DASHES[index % len(_DASHES)])[0]
        for index, column in enumerate(sums.values())
    ]
    legend = ax.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.set(ylim=(-0.03, 1.03), ylabel="posterior")
    ax.margins(x=0)
    return ax


def plot_training(history: Sequence[float], ax: "Axes | None" = None) -> "Axes":
    """The objective at each pass, from a trained model's `history` or a list of numbers.

    >>> plot_training([-9.0, -7.5, -7.4]).lines[0].get_ydata()
    array([-9. , -7.5, -7.4])
    """
    if not len(history):
        raise SemihmmError(
            "This history has no passes; plot that of the model that `train` returned."
        )
    objectives = np.asarray(history, float)
    ax = _axes(ax, 5.5, 3.2)
    ax.plot(np.arange(1, len(objectives) + 1), objectives, color=palette.BLUE, marker=".")
    ax.set(xlabel="pass", ylabel="objective")
    ax.locator_params(axis="x", integer=True)
    return ax


def plot_confusion(
    references: Sequence[Hashable], hypotheses: Sequence[Hashable], ax: "Axes | None" = None
) -> "Axes":
    """How often each true label (a row) was taken for each label (a column).

    >>> plot_confusion(["no", "no", "yes"], ["no", "yes", "yes"]).images[0].get_array().tolist()
    [[1, 1], [0, 1]]
    """
    if len(references) != len(hypotheses) or not len(references):
        raise SemihmmError(
            f"A confusion matrix needs one hypothesis for each reference, and at least one; got "
            f"{len(references)} references and {len(hypotheses)} hypotheses."
        )
    place = {label: at for at, label in enumerate(dict.fromkeys([*references, *hypotheses]))}
    counts = np.zeros((len(place), len(place)), int)
    np.add.at(counts, ([place[r] for r in references], [place[h] for h in hypotheses]), 1)
    side = min(3.2 + 0.2 * len(place), 9)
    ax = _axes(ax, side, side)
    ax.imshow(counts, cmap="Blues", vmin=0)
    names = [name_text(label) for label in place]
    _name_ticks(ax.yaxis, names)
    _name_ticks(ax.xaxis, names, rotation=90 if max(map(len, names)) > 2 else 0)
    ax.set(xlabel="recognised as", ylabel="true label")
    if len(place) <= _MOST_NAMES:
        for row, column in zip(*np.nonzero(counts), strict=True):
            count = counts[row, column]
            ink = palette.ink_on(count / counts.max())
            ax.text(column, row, str(count), ha="center", va="center", size=_TEXT_SIZE, color=ink)
    return ax


def _name_ticks(axis: Any, names: Sequence[str], **style: Any) -> None:
    every = math.ceil(len(names) / _MOST_NAMES)
    size = _TEXT_SIZE if len(names) <= _MOST_NAMES / 2 else _TEXT_SIZE - 2
    axis.set_ticks(
        range(0, len(names), every), names[::every], parse_math=False, size=size, **style
    )


def _axes(ax: "Axes | None", width: float, height: float) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise SemihmmError("Plots need Matplotlib: pip install matplotlib.") from None
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
