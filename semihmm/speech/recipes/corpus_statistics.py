"""The first look at a corpus: what can be read, how much speech there is, and what it is like."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semihmm.speech.data.corpus import Corpus, Groups, Utterance
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress
from semihmm.speech.features.cache import readable_features
from semihmm.speech.features.front_end import FrontEnd, speech_level
from semihmm.training.workers import Workers


@dataclass(frozen=True)
class CorpusStatistics:
    """The utterances that can be trained on, and a front end that knows their usual cepstrum.

    `speech_frames` counts the loud frames. `word_frames` is how many of them each word usually
    takes, where all the words of an utterance are taken to be equally long.
    """

    corpus: Corpus
    front_end: FrontEnd
    speech_frames: int
    word_frames: dict[str, float]

    @classmethod
    def of(
        cls,
        corpus: Corpus,
        front_end: FrontEnd,
        workers: Workers,
        problems: Problems,
        progress: Progress,
    ) -> Self:
        """Put every recording's spectrum in the cache, and name those that cannot be used."""
        shards = workers.place(corpus.shards())
        loud: dict[Utterance, int] = {}
        speakers = []
        for done, (counts, moments, faults) in enumerate(workers.map(_look, shards, front_end), 1):
            problems.extend(faults)
            loud |= counts
            speakers += moments
            progress("features", done, len(shards))
        if not loud:
            raise problems.nothing_left("trained on")
        lengths = defaultdict(list)
        for utterance, count in loud.items():
            for word in utterance.words or ():
                lengths[word].append(count / len(utterance.words or ()))
        mean, variance = np.mean(speakers, axis=0).tolist()
        return cls(
            Corpus(tuple(loud)),
            replace(front_end, usual_mean=tuple(mean), usual_variance=tuple(variance)),
            sum(loud.values()),
            {word: float(np.median(each)) for word, each in lengths.items()},
        )


def _look(
    shard: Groups, front_end: FrontEnd
) -> tuple[dict[Utterance, int], list[tuple[np.ndarray, np.ndarray]], list[str]]:
    counts: dict[Utterance, int] = {}
    moments, problems = [], []
    for group in shard:
        utterances, spectra, unreadable = readable_features(group, front_end)
        problems += unreadable
        heard = {}
        for utterance, spectrum in zip(utterances, spectra, strict=True):
            if utterance.words is None:
                problems.append(f"{utterance.name}: has no transcript")
            elif not len(spectrum):
                problems.append(f"{utterance.name}: is shorter than one frame")
            elif utterance.words and not spectrum.any():
                problems.append(f"{utterance.name}: holds only digital silence")
            else:
                heard[utterance] = spectrum
        if heard:
            spectra = list(heard.values())
            _, speech = speech_level(np.concatenate(spectra))
            starts = np.cumsum([0, *map(len, spectra[:-1])])
            counts.update(
                zip(heard, np.add.reduceat(speech, starts, dtype=int).tolist(), strict=True)
            )
            moments.append(front_end.speech_moments(spectra))
    return counts, moments, problems
