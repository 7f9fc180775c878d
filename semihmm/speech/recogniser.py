"""All that decoding and alignment need, as one value and one file."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.mixture import Mixture
from semihmm.errors import FormatError, SemihmmError, quote, suggestion
from semihmm.formats.archive import read_archive, write_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.path import ModelPath
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.fmllr import Search, adapt_frames
from semihmm.speech.acoustic.windowed import Windowed
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.features.splicing import project
from semihmm.speech.htk.context import HtkContext
from semihmm.speech.htk.front_end import HtkFrontEnd
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon, Words, unstressed
from semihmm.speech.text.vocabulary import is_speech, used_words, weigh


@dataclass(frozen=True, eq=False, repr=False)
class Recogniser:
    """A trained speech recogniser. It never changes.

    Attributes:
        front_end: Turns audio into cepstra.
        units: The inventory of phones, tied triphones or whole words. It scores `frames`.
        lexicon: The pronunciations, with their probabilities.
        context: Maps tied units to phones; None where the units are the phones.
        projection: (dimensions, spliced cepstra), learnt by LDA and MLLT; None for deltas.
        canonical: The table that a speaker's frames are adapted to; None not to adapt.
        adapted: The table that scores adapted frames with a network; None to use `canonical`.
        language_model: What decoding uses when it is given no other.
        language_weight: The factor on a language model's costs.
        word_penalty: The cost added for each word, in nats of the acoustic score.
        recipe: The name of the recipe that trained it.

    >>> import numpy as np, semihmm as sh
    >>> units = {name: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0]))
    ...          for name, mean in [("sil", 0.0), ("lo", 10.0), ("hi", 20.0)]}
    >>> lexicon = {"rise": [["lo", "hi"]], "fall": [["hi", "lo"]]}
    >>> recogniser = Recogniser.from_units(sh.Model.inventory(units), lexicon)
    >>> either = sh.Graph.chain(["rise"]) | sh.Graph.chain(["fall"])
    >>> recogniser.model(either).decode([20, 10]).outputs
    ('fall',)
    >>> recogniser.sentence(["rise"]).decode([0, 10, 20, 20]).segments[-1]
    Segment(label='rise', start=1, end=4, level='word')
    >>> recogniser.with_words({"peak": [["hi"]]}).sentence(["peak"]).decode([20]).outputs
    ('peak',)
    """

    front_end: FrontEnd | HtkFrontEnd
    units: Model
    lexicon: Lexicon
    context: Context | HtkContext | None = None
    projection: np.ndarray | None = None
    canonical: Mixture | None = None
    adapted: Windowed | None = None
    language_model: LanguageModel | None = None
    language_weight: float = 12.0
    word_penalty: float = 0.0
    recipe: str = "custom"

    # What a nat of the frames' scores is worth as evidence, since neighbouring frames say much the
    # same. Beams and costs that are to suit every kind of model are divided by it.
    acoustic_scale = 0.1
    # The lexicon's costs are multiplied by this, to stand beside the scores of whole frames.
    lexicon_weight = 5.0
    # What a grammar's garbage path pays for each phone; docs/decoding.md has the trade-off.
    garbage_cost = 4.0

    @classmethod
    def from_units(
        cls,
        units: Model,
        pronunciations: Words,
        front_end: FrontEnd | None = None,
        *,
        silence: str = "sil",
    ) -> Recogniser:
        """A recogniser of your own `Model.inventory` of phones, or of a model trained from one.

        The units score `front_end.frames`, and one of them is the `silence`. A unit named "spn"
        stands in for unknown speech.
        """
        if not isinstance(units, Model) or not units.units:
            raise SemihmmError("The units must be a Model.inventory, or a model made from one.")
        if silence not in units.units:
            raise SemihmmError(
                f"There is no unit {quote(silence)}{suggestion(silence, units.units)}. "
                "Add one for pauses, or name yours with silence=."
            )
        catch_all = Lexicon.catch_all if Lexicon.catch_all in units.units else None
        # The rows of silence and of the catch-all come first in every recogniser's table.
        names = sorted(units.units, key=lambda name: name not in (silence, catch_all))
        inventory = Model.inventory({name: units.units[name] for name in names})
        empty = cls(front_end or FrontEnd(), inventory, Lexicon({}, silence, catch_all))
        return empty.with_words(pronunciations)

    def frames(self, spectra: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The frames that `units` scores, from the spectra of one speaker's recordings.

        Each spectrum is what `front_end.spectrum` gives, of shape (frames, bands), and each result
        has shape (frames, dimensions).
        """
        if not isinstance(self.front_end, FrontEnd):
            return self.front_end.frames(spectra)
        if not (cepstra := self.front_end.cepstra(spectra)):
            return []
        lengths = list(map(len, cepstra))
        frames = project(np.concatenate(cepstra), self.projection, lengths)
        return np.split(frames, np.cumsum(lengths)[:-1])

    def adapt(
        self, spectra: Sequence[np.ndarray], search: Search
    ) -> tuple[Emissions, list[np.ndarray]]:
        """The emission table and the frames with which to search one speaker's recordings.

        `search(emissions, frames)` decodes or aligns them all, and gives for each the emission
        row of every frame, or None. It is called only if this recogniser adapts.
        """
        frames = self.frames(spectra)
        if self.canonical is None or not frames:
            return self.units.emissions, frames
        frames = adapt_frames(self.units.emissions, self.canonical, frames, search, self.fillers)
        return self.canonical if self.adapted is None else self.adapted, frames

    @cached_property
    def fillers(self) -> int:
        """The number of emission rows for silence and unknown words, which come first."""
        names = (self.lexicon.silence, self.lexicon.catch_all)
        return sum(len(self.units.units[name].emissions) for name in names if name is not None)

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones that pronunciations may use."""
        return tuple(self.units.units) if self.context is None else self.context.phones

    def phone(self, label: str) -> str:
        """The plain phone behind the label of a path's "unit" or "phone" segment."""
        return label if self.context is None else self.context.plain.get(label, label)

    def spans(self, path: ModelPath, level: str) -> list[tuple[float, float, Any]]:
        """The start and the end in seconds, and the label, of a path's segments at one level."""
        shift = self.front_end.frame_shift
        segments = (each for each in path.segments if each.level == level)
        return [(each.start * shift, each.end * shift, each.label) for each in segments]

    @property
    def vocabulary(self) -> list[str]:
        """The words of the lexicon that can be said."""
        return list(filter(is_speech, self.lexicon.pronunciations))

    def knowing(self, words: Iterable[str]) -> Recogniser:
        """With those of the words that it can say without being told how, as a CTC model can."""
        return self

    def with_words(self, words: Words, *, replace: bool = False) -> Recogniser:
        """With further words or variants, spelt with the model's phones. Nothing is retrained.

        With `replace`, these words lose their other pronunciations. Stress digits that the
        model lacks are set aside, and come back in alignments.
        """
        given, known = Lexicon.of(words).pronunciations, set(self.phones)
        added = Lexicon.of({w: [unstressed(x, known) for x in ways] for w, ways in given.items()})
        added.require_phones(self.phones)
        lexicon = self.lexicon.with_words(added.pronunciations, alone=replace)
        return dataclasses.replace(self, lexicon=lexicon)

    def guess(self, words: Iterable[str]) -> dict[str, list[tuple[str, ...]]]:
        """Each word's likeliest few pronunciations by letter-to-sound rules, best first.

        A word that the rules cannot say is left out. `with_words` takes the result.

        >>> import semihmm as sh
        >>> unit = sh.Model.left_to_right(1, sh.Gaussian([0.0], [1.0]))
        >>> units = sh.Model.inventory(dict.fromkeys(["sil", *"KLMNPTAEIOU"], unit))
        >>> lexicon = {c + v: [[c.upper(), v.upper()]] for c in "klmnpt" for v in "aeiou"}
        >>> Recogniser.from_units(units, lexicon).guess(["Lima", "Oslo"])
        {'Lima': [('L', 'I', 'M', 'A')]}
        """
        if isinstance(words, str):
            raise SemihmmError("The words must be a list; put a single one in a list.")
        guessed = self.lexicon.guess(words)
        return {word: [way.phones for way in ways] for word, ways in guessed.items()}

    def context_graph(self) -> Graph:
        """C: the transducer from `units` to the phones that `lexicon_graph` reads.

        Where the units are the phones, it changes nothing.
        """
        if self.context is None:
            return Graph([(0, 0, phone, phone) for phone in self.phones], 0, [0], None)
        return self.context.graph

    def lexicon_graph(self, pronunciations: Words | None = None) -> Graph:
        """L: the transducer from phones to any sequence of words, with optional silences.

        The words are the recogniser's own, or else just those of `pronunciations`. A pronunciation
        that it knows keeps its learnt probability.
        """
        if pronunciations is None:
            return self.pronouncing()
        return self.with_words(pronunciations, replace=True).pronouncing(pronunciations)

    def pronouncing(self, words: Iterable[str] | None = None) -> Graph:
        """The part of L that writes these words. The catch-all unit says those that it lacks."""
        return self.lexicon.graph(words, marked=self.context is not None, scale=self.lexicon_weight)

    def transducer(self, words: Iterable[str] | None = None) -> Model:
        """HCL: the model of any sequence of these words, or of all."""
        return self.units @ self.context_graph() @ self.pronouncing(words)

    def sentence(self, words: Sequence[str]) -> Model:
        """The model of one sentence, with every pronunciation and optional silences."""
        return self.transducer(words) @ Graph.chain(words)

    def weighted(self, grammar: Graph) -> Graph:
        """G: a graph over words, under the language weight and the word penalty."""
        return weigh(grammar, self.language_weight, self.word_penalty)

    def model(self, grammar: Graph) -> Model:
        """HCLG: `units @ context_graph() @ lexicon_graph() @ weighted(grammar)`.

        Only the grammar's words are taken from the lexicon, which is quicker.
        """
        return self.transducer(used_words(grammar)) @ self.weighted(grammar)

    def __repr__(self) -> str:
        words, rows = len(self.lexicon.pronunciations), len(self.units.emissions)
        return f"<Recogniser: {self.recipe} recipe, {words:,} words, {rows:,} emission rows>"

    def save(self, path: FilePath) -> None:
        """Write one file, whole or not at all, that `semihmm.load` reads."""
        write_archive(path, "recogniser", self.to_record())

    @classmethod
    def load(cls, path: FilePath) -> Recogniser:
        """Read a file that `save` wrote. No code in it is run."""
        kind, record = read_archive(path)
        if kind != "recogniser":
            raise FormatError(
                f"{path}: holds a {quote(kind)}, not a speech recogniser. "
                "Give a file that `semihmm train` wrote."
            )
        try:
            return cls.from_record(record)
        except (LookupError, TypeError, AttributeError) as error:
            raise FormatError(f"{path}: is not a whole recogniser ({error!r}).") from error

    def to_record(self) -> dict[str, Any]:
        """Every part as plain values."""
        parts = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {
            name: part.to_record() if name in _READERS and part is not None else part
            for name, part in parts.items()
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Recogniser:
        """The inverse of `to_record`."""
        parts: dict[str, Any] = {
            name: _READERS[name](part) if name in _READERS and part is not None else part
            for name, part in record.items()
        }
        return cls(**parts)


def _front_end(record: dict[str, Any]) -> FrontEnd | HtkFrontEnd:
    return (HtkFrontEnd if record.get("kind") == "htk" else FrontEnd).from_record(record)


def _context(record: dict[str, Any]) -> Context | HtkContext:
    return (HtkContext if record.get("kind") == "htk" else Context).from_record(record)


_READERS: dict[str, Any] = {
    "front_end": _front_end,
    "units": Model.from_record,
    "lexicon": Lexicon.from_record,
    "context": _context,
    "canonical": Emissions.from_record,
    "adapted": Emissions.from_record,
    "language_model": LanguageModel.from_record,
}
