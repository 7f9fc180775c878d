"""Utterances, and how a corpus of them divides into speakers and shards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

FEATURE_SUFFIXES = frozenset({".mfc", ".mfcc", ".htk", ".plp", ".fea", ".fbank"})

# A speaker's frames are in memory together, to be normalised and adapted to.
_GROUP_SECONDS = 20 * 60
_SHARD_SECONDS = 120
# Each shard returns counts as large as the model, so a huge corpus gets longer shards, not more.
_MOST_SHARDS = 400
_HIGHEST_RATE = 16_000


@dataclass(frozen=True, slots=True)
class Utterance:
    """A recording, or the part of one from `start` that lasts `duration` seconds.

    `rate` is the file's own sample rate, and `words` is None where there is no transcript.
    `recording` is set only for a part, and names the whole. A `channel` of None is the mix of all.
    `annotation` is the TextGrid that the words came from.

    >>> from pathlib import Path
    >>> Utterance("call", Path("call.wav"), "ann", 8000, 1.0, ("one", "two")).speaker
    'ann'
    """

    id: str
    path: Path
    speaker: str
    rate: int
    duration: float
    words: tuple[str, ...] | None = None
    start: float = 0.0
    recording: str | None = None
    channel: int | None = None
    annotation: Path | None = None

    @property
    def holds_features(self) -> bool:
        """Whether the file has HTK's features in place of audio. Its `rate` is then 0."""
        return self.path.suffix.lower() in FEATURE_SUFFIXES

    @property
    def name(self) -> str:
        """What a message calls it."""
        return str(self.path) if self.recording is None else f"{self.path} ({self.id})"


Group = tuple[Utterance, ...]
"""Utterances of one speaker, which are normalised and adapted to together."""

Groups = tuple[Group, ...]


@dataclass(frozen=True)
class Corpus:
    """Utterances in a fixed order. It holds no audio.

    >>> from pathlib import Path
    >>> corpus = Corpus(tuple(Utterance(i, Path(i), i[0], 8000, 70.0) for i in ["a1", "b1", "a2"]))
    >>> [[[utterance.id for utterance in group] for group in shard] for shard in corpus.shards()]
    [[['a1', 'a2']], [['b1']]]
    """

    utterances: tuple[Utterance, ...]

    @property
    def duration(self) -> float:
        """Seconds of audio."""
        return sum(utterance.duration for utterance in self)

    @property
    def rate(self) -> int:
        """The rate to train at: the highest, up to 16 kHz, that nine tenths of the audio has."""
        allowed = 0.1 * self.duration
        for utterance in sorted(self, key=lambda utterance: utterance.rate):
            allowed -= utterance.duration
            if allowed < 0:
                return min(utterance.rate, _HIGHEST_RATE)
        return _HIGHEST_RATE

    def speakers(self) -> dict[str, Group]:
        """Each speaker's utterances."""
        found: dict[str, list[Utterance]] = {}
        for utterance in self:
            found.setdefault(utterance.speaker, []).append(utterance)
        return {speaker: tuple(utterances) for speaker, utterances in found.items()}

    def groups(self) -> Iterator[Group]:
        """Each speaker's utterances, in even parts where they last over twenty minutes."""
        for utterances in self.speakers().values():
            total = sum(utterance.duration for utterance in utterances)
            length = total / (total // _GROUP_SECONDS + 1) or 1.0
            parts: dict[int, list[Utterance]] = {}
            elapsed = 0.0
            for utterance in utterances:
                middle = elapsed + utterance.duration / 2
                parts.setdefault(int(middle / length), []).append(utterance)
                elapsed += utterance.duration
            yield from map(tuple, parts.values())

    def shards(self, seconds: float = _SHARD_SECONDS) -> list[Groups]:
        """Whole groups, gathered until each shard lasts `seconds`, or more in a huge corpus.

        The division depends on the corpus alone, so any number of workers adds the same sums.
        """
        seconds = max(seconds, self.duration / _MOST_SHARDS)
        shards: list[list[Group]] = []
        filled = seconds
        for group in self.groups():
            if filled >= seconds:
                shards.append([])
                filled = 0.0
            shards[-1].append(group)
            filled += sum(utterance.duration for utterance in group)
        return [tuple(shard) for shard in shards]

    def __iter__(self) -> Iterator[Utterance]:
        return iter(self.utterances)

    def __len__(self) -> int:
        return len(self.utterances)
