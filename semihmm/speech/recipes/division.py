"""Which speech a stage trains on, and how that is divided among the workers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby

from semihmm.speech.data.corpus import Corpus, Group, Utterance
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.recipes.augmentation import Augmentation, Speaker
from semihmm.speech.recipes.shard import Shard

# The frames of this much audio stay in memory between passes, at 76 MB an hour. The rest are made
# again from the cache. Sentence graphs are larger, and stay only if all of them fit.
_KEPT_FRAMES_SECONDS = 6 * 3600
_KEPT_GRAPHS_SECONDS = 2 * 3600
# Past that, alignments take the frames' room. An hour's, old and new, are worth this many hours.
_ALIGNMENT_SHARE = 1 / 8
# A subset takes this much of a speaker, which is enough for fMLLR, or else nothing.
_LEAST_SPEAKER_SECONDS = 60
_TEAM_SECONDS = 3 * 3600


def shards_of(
    corpus: Corpus,
    front_end: FrontEnd,
    augmentations: Sequence[Augmentation],
    minutes: float | None,
) -> Iterator[Shard]:
    """The shards of a subset of about so many `minutes`, or with None of the whole corpus.

    A speaker has the same number in every subset.
    """
    seconds, shards = corpus.duration, corpus.shards()
    share = 1.0 if minutes is None else min(60 * minutes / seconds, 1.0)
    of_each = min(max(share, _LEAST_SPEAKER_SECONDS * sum(map(len, shards)) / seconds), 1.0)
    keeps_graphs = share * seconds * len(augmentations) <= _KEPT_GRAPHS_SECONDS
    numbered = enumerate(corpus.groups())
    held = _ALIGNMENT_SHARE * max(share * seconds * len(augmentations) - _KEPT_FRAMES_SECONDS, 0)
    for groups in shards:
        speakers = {
            number * len(augmentations) + place: Speaker(group, _shortest(group, of_each), each)
            for _, (number, group) in zip(groups, numbered, strict=False)
            if number * share / of_each % 1 < share / of_each
            for place, each in enumerate(augmentations)
        }
        if speakers:
            held += sum(_seconds(speaker.utterances) for speaker in speakers.values())
            yield Shard(speakers, front_end, held <= _KEPT_FRAMES_SECONDS, keeps_graphs)


def teams_of(shards: Sequence[Shard]) -> list[tuple[Shard, ...]]:
    """A few like runs of shards: a network learns well only from many speakers at once."""
    lengths = [_seconds(shard.utterances) for shard in shards]
    total = sum(lengths)
    count = 2 * math.ceil(total / (2 * _TEAM_SECONDS))
    ends = zip(shards, accumulate(lengths), lengths, strict=True)
    team = {shard: (end - length / 2) * count // total for shard, end, length in ends}
    return [tuple(members) for _, members in groupby(shards, team.get)]


def _shortest(group: Group, share: float) -> tuple[int, ...]:
    """The places of the utterances that make up a share of the group. Short ones align best."""
    if share == 1:
        return tuple(range(len(group)))
    order = sorted(range(len(group)), key=lambda n: (not group[n].words, group[n].duration))
    before, wanted = accumulate((group[n].duration for n in order), initial=0.0), _seconds(group)
    return tuple(sorted(n for n, had in zip(order, before, strict=False) if had < share * wanted))


def _seconds(utterances: Iterable[Utterance]) -> float:
    return sum(each.duration for each in utterances)
