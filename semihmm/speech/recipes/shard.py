"""The work on one shard of a corpus. All of it runs where the shard lies, and only sums return."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np

from semihmm.emissions.mixture import Mixture
from semihmm.emissions.perceptron import Perceptron
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters, Totals
from semihmm.models.path import ModelPath
from semihmm.models.scores import Batch
from semihmm.speech.acoustic.context import Context, frame_contexts
from semihmm.speech.acoustic.fmllr import nearest_gaussians, speaker_transform
from semihmm.speech.acoustic.moments import moments_by
from semihmm.speech.acoustic.optimiser import BATCH, descend
from semihmm.speech.acoustic.topology import CATCH_ALL_ROW, FILLER_ROWS, SILENCE_STATES
from semihmm.speech.acoustic.transforms import Fit, Scatter, apply_affine
from semihmm.speech.acoustic.tree import ContextMoments
from semihmm.speech.data.corpus import Utterance
from semihmm.speech.features.front_end import FrontEnd, speech_level
from semihmm.speech.features.splicing import project, splice
from semihmm.speech.recipes.augmentation import Cepstra, Voice
from semihmm.speech.text.lexicon import Lexicon, Usage
from semihmm.training.shard import FrameAlignment, Shard

# The catch-all learns from one frame of speech in this many, whatever was said.
_CATCH_ALL_STRIDE = 16
# Silence is plentiful and easy, so the perceptron meets its frames this much less often.
_SILENCE_CHANCE = 0.3


class View(NamedTuple):
    """How cepstra become frames. `transforms` (voices, d, d + 1) covers the whole corpus."""

    projection: np.ndarray | None = None
    transforms: np.ndarray | None = None


@dataclass(frozen=True)
class Piece:
    """Some voices, with one alignment of all their frames. Each change makes a new piece.

    A `resident` piece keeps its cepstra, frames and sentence graphs. Any other makes them again
    for each use, so that a corpus need not fit in memory.
    """

    first_voice: int
    voices: tuple[Voice, ...]
    front_end: FrontEnd
    resident: bool
    view: View = View()  # noqa: RUF009
    model: Model | None = None
    alignment: FrameAlignment | None = None
    kept_cepstra: list[Cepstra] | None = None
    kept_frames: Batch | None = None
    kept_sentences: Shard | None = None

    @property
    def utterances(self) -> list[Utterance]:
        return [utterance for voice in self.voices for utterance in voice.utterances]

    @property
    def rows(self) -> np.ndarray:
        """The emission row of each frame; -1 in an utterance that has no path."""
        assert self.alignment is not None
        return self.alignment.rows

    def cepstra(self) -> list[Cepstra]:
        """The cepstra of each voice."""
        return self.kept_cepstra or [voice.cepstra(self.front_end) for voice in self.voices]

    def unadapted(self, cepstra: list[Cepstra] | None = None) -> list[np.ndarray]:
        """The frames of each voice, before its own transform."""
        projection = self.view.projection
        return [project(own, projection, lengths) for own, lengths in cepstra or self.cepstra()]

    def frames(self) -> Batch:
        """The frames of all the utterances, as the view shows them."""
        if self.kept_frames is not None:
            return self.kept_frames
        cepstra = self.cepstra()
        frames = self.unadapted(cepstra)
        lengths = [length for own in cepstra for length in own.lengths]
        if self.view.transforms is not None:
            frames = list(map(apply_affine, self.view.transforms[self.first_voice :], frames))
        return Batch(np.concatenate(frames), np.append(0, np.cumsum(lengths)))

    def sentences(self) -> Shard:
        """The frames with the graph of each transcript."""
        if self.kept_sentences is not None:
            return self.kept_sentences.with_sequences(self.frames())
        assert self.model is not None
        return Shard(self.model, self.frames(), [each.words for each in self.utterances])

    def speech(self) -> tuple[np.ndarray, np.ndarray]:
        """The frames that lie in known words, and their rows."""
        chosen = self.rows >= FILLER_ROWS
        return self.frames().frames[chosen], self.rows[chosen]

    def path(self) -> tuple[ModelPath, list[Utterance], np.ndarray]:
        """The paths of the utterances that have one, end to end; those; and their first frames."""
        assert self.alignment is not None and self.model is not None
        log_probs, _, _, arcs = self.alignment
        possible = log_probs > -np.inf
        path = ModelPath(self.model, log_probs[possible].sum(), np.concatenate(arcs))
        lengths = np.diff(self.frames().bounds)[possible]
        return path, list(compress(self.utterances, possible)), np.cumsum(lengths) - lengths

    def contexts(self, aligned_under: Context) -> np.ndarray:
        """The context (frames, 4) of each frame that has a row."""
        path, _, firsts = self.path()
        roots = aligned_under.tree.leaf_roots()[path.rows]
        return frame_contexts(path.segments, roots, aligned_under.sizes, firsts)


def viewed(piece: Piece, view: View) -> Piece:
    """The piece under another projection or other speaker transforms."""
    piece = replace(piece, view=view, kept_frames=None)
    if piece.resident:
        piece = replace(piece, kept_cepstra=piece.cepstra())
        piece = replace(piece, kept_frames=piece.frames())
    return piece


def aligned(piece: Piece, parameters: Parameters, model: Model | None) -> Piece:
    """The piece with its best paths. `model` comes only when its graph has changed."""
    if model is not None:
        piece = replace(piece, model=model, kept_sentences=None)
    sentences = piece.sentences()
    alignment = sentences.align(parameters)
    # Keep the graphs without the frames, which the next view replaces.
    kept = sentences.with_sequences(Batch.blank(len(sentences))) if piece.resident else None
    return replace(piece, alignment=alignment, kept_sentences=kept)


def retied(piece: Piece, aligned_under: Context, context: Context) -> Piece:
    """The same alignment, in the rows of a new tree."""
    assert piece.alignment is not None
    rows = piece.rows.copy()
    rows[rows >= 0] = context.tree.rows(piece.contexts(aligned_under))
    return replace(piece, alignment=piece.alignment._replace(rows=rows))


def even_moments(piece: Piece, lexicon: Lexicon, monophones: Context) -> np.ndarray:
    """Moments (rows, 1 + 2d) where quiet ends are silence, and the states share the rest evenly."""
    own_rows, rows = monophones.roots, []
    silence = np.arange(SILENCE_STATES)
    for voice in piece.voices:
        spectra = voice.spectra(piece.front_end)
        _, loud = speech_level(np.concatenate(spectra))
        edges = pairwise(np.cumsum([0, *map(len, spectra)]))
        for utterance, (start, stop) in zip(voice.utterances, edges, strict=True):
            phones = [p for word in utterance.words or () for p in lexicon.ways(word)[0].phones]
            line = np.concatenate([own_rows[phone] for phone in phones] or [silence])
            before, after = loud[start:stop].argmax(), loud[start:stop][::-1].argmax()
            spans = (silence, before), (line, stop - start - before - after), (silence, after)
            rows += [states[np.arange(n) * len(states) // max(n, 1)] for states, n in spans]
    return moments_by(np.concatenate(rows), piece.frames().frames, sum(monophones.sizes))


def tally(piece: Piece, table: Mixture) -> Totals:
    """The counts along the alignment, and a problem for each utterance that has no path."""
    assert piece.alignment is not None
    (frames, bounds), rows = piece.frames(), piece.rows
    statistics = table.aligned_statistics(frames, np.maximum(rows, 0), rows >= 0)
    sample = frames[np.flatnonzero(rows >= FILLER_ROWS)[::_CATCH_ALL_STRIDE]]
    statistics += table.aligned_statistics(sample, np.full(len(sample), CATCH_ALL_ROW))
    possible = piece.alignment.log_probs > -np.inf
    as_recorded = [v.perturbation.tempo == 1 for v in piece.voices for _ in v.utterances]
    problems = tuple(
        f"{utterance.name}: has {length} frames, fewer than the states of its transcript"
        for utterance, length, report in zip(
            piece.utterances, np.diff(bounds), ~possible & as_recorded, strict=True
        )
        if report
    )
    log_prob, counted = piece.alignment.log_probs[possible].sum(), int((rows >= 0).sum())
    return Totals(log_prob, counted, piece.alignment.transitions, statistics, problems)


def contest(
    piece: Piece, parameters: Parameters, rivals: Graph, scale: float
) -> tuple[Totals, Totals]:
    """For MMI, the expected counts under the transcripts, and under all that `rivals` accepts."""
    assert piece.model is not None
    sentences = piece.sentences()
    right = sentences.expect(parameters, scale)
    anything = Shard(
        piece.model, Batch(sentences.frames, sentences.bounds), [rivals] * len(sentences)
    )
    return right, anything.expect(parameters, scale, skip=right.impossible)


def usage(piece: Piece, plain: dict[str, str]) -> Counter[Usage]:
    """How often each word was said in each way. `plain` gives the phone of a unit."""
    path, utterances, _ = piece.path()
    units = [each for each in path.segments if each.level == "unit"]
    words = [each for each in path.segments if each.level == "word"]
    phones = [plain.get(unit.label, unit.label) for unit in units]
    spans = np.searchsorted([unit.start for unit in units], [word[1:3] for word in words])
    lasts = set(accumulate(len(each.words or ()) for each in utterances))
    found: Counter[Usage] = Counter()
    for count, (word, (first, last)) in enumerate(zip(words, spans.tolist(), strict=True), 1):
        pause = None if count in lasts else words[count].start > word.end
        found[Usage(word.label, tuple(phones[first:last]), pause)] += 1
    return found


def context_moments(piece: Piece, aligned_under: Context) -> ContextMoments:
    """What a tree is grown from."""
    return ContextMoments.of(piece.contexts(aligned_under), piece.frames().frames[piece.rows >= 0])


def scatter(piece: Piece, reach: int, row_count: int) -> Scatter:
    """What LDA is estimated from: spliced cepstra of speech, with the rows as classes."""
    spliced = np.concatenate([splice(own, reach, lengths) for own, lengths in piece.cepstra()])
    chosen = piece.rows >= FILLER_ROWS
    return Scatter.of(spliced[chosen], piece.rows[chosen], row_count)


def residual_fit(piece: Piece, table: Mixture) -> Fit:
    """What MLLT is estimated from. Neighbouring frames overlap, so every second one will do."""
    frames, rows = (each[::2].copy() for each in piece.speech())
    return Fit.of_residuals(frames, *nearest_gaussians(table, frames, rows))


def speaker_transforms(piece: Piece, table: Mixture) -> np.ndarray:
    """A new transform for each voice: (voices, d, d + 1)."""
    by_voice = piece.unadapted()
    rows = np.split(piece.rows, np.cumsum([len(frames) for frames in by_voice])[:-1])
    transforms = piece.view.transforms
    current = [None] * len(by_voice) if transforms is None else transforms[piece.first_voice :]
    voices = zip(by_voice, rows, current, strict=False)
    return np.array([speaker_transform(table, *voice, FILLER_ROWS) for voice in voices])


def unadapted_moments(piece: Piece, table: Mixture) -> np.ndarray:
    """Moments (components, 1 + 2d) of the unadapted frames, shared out by the adapted ones."""
    rows, adapted = piece.rows, piece.frames().frames
    shares = table.component_posteriors(adapted, np.maximum(rows, 0), rows >= 0)
    return moments_by(shares, np.concatenate(piece.unadapted()), table.sizes.sum())


def perceptron_round(
    piece: Piece, perceptron: Perceptron, rates: np.ndarray, seed: int
) -> tuple[Perceptron, np.ndarray]:
    """The perceptron after a step for each of `rates`, and how often it met each row."""
    rng, rows = np.random.default_rng([seed, piece.first_voice]), piece.rows.copy()
    rows[np.flatnonzero(rows >= FILLER_ROWS)[seed % 64 :: 64]] = CATCH_ALL_ROW
    chances = np.where(rows < SILENCE_STATES, _SILENCE_CHANCE, 1.0) * (rows >= 0)
    chosen = rng.permutation(np.flatnonzero(rng.random(len(rows)) < chances))
    counts = np.bincount(rows[chosen], minlength=len(perceptron.classes_))
    if not len(chosen):
        return perceptron, counts
    times = np.resize(chosen, (len(rates), BATCH))
    return descend(perceptron, piece.frames(), rows, times, rates, rng), counts
