"""What the steps need from one shard. All of it runs where the shard lies, and only sums return."""

from collections import Counter
from itertools import accumulate

import numpy as np

from semihmm.emissions.mixture import Mixture
from semihmm.emissions.perceptron import Perceptron
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.fmllr import nearest_gaussians, speaker_transform
from semihmm.speech.acoustic.moments import moments_by
from semihmm.speech.acoustic.optimiser import BATCH, descend
from semihmm.speech.acoustic.topology import CATCH_ALL_ROW, FILLER_ROWS, SILENCE_STATES
from semihmm.speech.acoustic.transforms import Fit, Scatter
from semihmm.speech.acoustic.tree import ContextMoments
from semihmm.speech.features.splicing import splice
from semihmm.speech.recipes.shard import Shard, Team
from semihmm.speech.text.lexicon import Lexicon, Usage
from semihmm.training.equal_alignment import equal_alignment

# Silence is plentiful and easy, so the perceptron meets its frames this much less often.
_SILENCE_CHANCE = 0.3


def flat_moments(shard: Shard, lexicon: Lexicon, monophones: Context) -> np.ndarray:
    """Moments (rows, 1 + 2d) where quiet ends are silence, and the rest is aligned equally."""
    silence, rows = np.arange(SILENCE_STATES), []
    louds = [loud for speaker in shard.speakers.values() for loud in speaker.loud(shard.front_end)]
    for utterance, loud in zip(shard.utterances, louds, strict=True):
        phones = [p for word in utterance.words or () for p in lexicon.ways(word)[0].phones]
        line = np.concatenate([monophones.roots[phone] for phone in phones] or [silence])
        before, after = loud.argmax(), loud[::-1].argmax()
        spans = (silence, before), (line, len(loud) - before - after), (silence, after)
        rows += [equal_alignment(*span) for span in spans]
    return moments_by(np.concatenate(rows), shard.frames, sum(monophones.sizes))


def row_moments(shard: Shard, row_count: int) -> np.ndarray:
    """Moments (rows, 1 + 2d) along the alignment."""
    aligned = shard.rows >= 0
    return moments_by(shard.rows[aligned], shard.frames[aligned], row_count)


def context_moments(shard: Shard, aligned_under: Context) -> ContextMoments:
    """What a tree is grown from."""
    return ContextMoments.of(shard.contexts(aligned_under), shard.frames[shard.rows >= 0])


def usage(shard: Shard, plain: dict[str, str]) -> Counter[Usage]:
    """How often each word was said in each way. `plain` gives the phone of a unit."""
    path, utterances, _ = shard.path()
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


def lda_statistics(shard: Shard, reach: int, row_count: int) -> Scatter:
    """Those of the spliced cepstra of speech, with the rows as classes."""
    spliced = np.concatenate([splice(own, reach, lengths) for own, lengths in shard.cepstra])
    speech = shard.rows >= FILLER_ROWS
    return Scatter.of(spliced[speech].astype(float), shard.rows[speech], row_count)


def mllt_statistics(shard: Shard, table: Mixture) -> Fit:
    """Neighbouring frames overlap, so every second frame of speech will do."""
    times = np.flatnonzero(shard.rows >= FILLER_ROWS)[::2]
    frames = shard.frames[times]
    return Fit.of_residuals(frames, *nearest_gaussians(table, frames, shard.rows[times]))


def fmllr_transforms(shard: Shard, table: Mixture) -> dict[int, np.ndarray]:
    """A new transform (d, d + 1) for each speaker's number."""
    by_speaker, old = shard.unadapted(), shard.view.transforms
    rows = np.split(shard.rows, np.cumsum([len(frames) for frames in by_speaker])[:-1])
    return {
        n: speaker_transform(table, frames, own, None if old is None else old[n], FILLER_ROWS)
        for n, frames, own in zip(shard.speakers, by_speaker, rows, strict=True)
    }


def unadapted_moments(shard: Shard, table: Mixture) -> np.ndarray:
    """Moments (components, 1 + 2d) of the unadapted frames, shared out by the adapted ones."""
    shares = table.component_posteriors(shard.frames, np.maximum(shard.rows, 0), shard.rows >= 0)
    return moments_by(shares, np.concatenate(shard.unadapted(), dtype=float), table.sizes.sum())


def fit_perceptron(
    team: Team, perceptron: Perceptron, rates: np.ndarray, noise: float, seed: int
) -> tuple[Perceptron, np.ndarray]:
    """The perceptron after a step for each of `rates`, and once more than it met each row."""
    rng = np.random.default_rng([seed, min(team[0].speakers)])
    rows = np.concatenate([shard.rows for shard in team])
    rows[np.flatnonzero(rows >= FILLER_ROWS)[seed % 64 :: 64]] = CATCH_ALL_ROW
    chances = np.where(rows < SILENCE_STATES, _SILENCE_CHANCE, 1.0) * (rows >= 0)
    chosen = rng.permutation(np.flatnonzero(rng.random(len(rows)) < chances))
    counts = np.bincount(rows[chosen], minlength=len(perceptron.classes_)) + 1
    if not len(chosen):
        return perceptron, counts
    times = np.resize(chosen, (len(rates), BATCH))
    return descend(perceptron, team.batch(), rows, times, rates, noise, rng), counts
