"""Plots of alignments, posteriors, training and confusions. They need the `plots` extra.

Each draws on `ax`, or on a new figure, and returns the axes.
"""

import functools
from typing import TYPE_CHECKING

from semihmm.drawing.figure.timeline import HIGHEST_RATE
from semihmm.drawing.plots import plot_confusion, plot_posteriors, plot_tiers, plot_training
from semihmm.speech.data.audio import read_audio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from semihmm.speech.alignment.result import Alignment

__all__ = ["plot_alignment", "plot_confusion", "plot_posteriors", "plot_training"]


def plot_alignment(alignment: "Alignment", ax: "Axes | None" = None) -> "Axes":
    """An alignment's words and phones, under the spectrogram of its recording.

    A label with no room is left out. To see a stretch of a long recording, call `ax.set_xlim`
    first.

    >>> from semihmm import speech
    >>> from semihmm.formats.intervals import Interval
    >>> from semihmm.speech.data.corpus import Utterance
    >>> path = speech.DEMO_CORPUS / "test/slt/test-slt-00.ogg"
    >>> words = (Interval(0.1, 0.5, "nine"),)
    >>> ax = plot_alignment(speech.Alignment(Utterance("a", path, "slt", 8000, 0.6), words, (), 0))
    >>> [text.get_text() for text in ax.texts]
    ['words', 'nine', 'phones']
    """
    utterance = alignment.utterance
    rate = min(utterance.rate, HIGHEST_RATE)
    read = functools.partial(read_audio, utterance.path, rate)
    whole = utterance.start, utterance.start + utterance.duration
    return plot_tiers(read, rate, whole, alignment.words, alignment.phones, ax)
