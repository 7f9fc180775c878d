"""Checking a corpus and its lexicon before any training or alignment."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from semihmm.errors import FormatError, counted, listing, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.text import FilePath
from semihmm.speech.data.audio import utterance_blocks
from semihmm.speech.data.corpus import Corpus, Utterance
from semihmm.speech.data.discovery import Audio, Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.features.bandwidth import warn_of_bandwidth
from semihmm.speech.features.cache import reads_features
from semihmm.speech.opening import open_model, read_pronunciations, read_texts
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon
from semihmm.speech.text.oov import Proposal, propose, unknown_uses
from semihmm.speech.text.readings import Reader

_FORM = text_form(r"(\S+\t.+  # \d+×.*\n)+")
# Auctioneers reach about this many words a second.
_FASTEST = 9.0
_IN_REPORT = 10


@dataclass(frozen=True)
class Validation:
    """What `validate` found. `print` gives the report.

    Attributes:
        corpus: The utterances that can be used.
        problems: A message for each recording or transcript that cannot, or that looks wrong.
        unknown: How often each word that the lexicon lacks is used, commonest first.
        proposed: The pronunciations that `align` would try for them.

    >>> from semihmm import speech
    >>> print(speech.validate(speech.DEMO_CORPUS / "test", speech.DEMO_CORPUS / "test.txt"))
    45 utterances of 4 speakers, 0:01:... in all.
    No problems.
    """

    corpus: Corpus
    problems: tuple[str, ...]
    unknown: Mapping[str, int]
    proposed: Mapping[str, list[tuple[str, ...]]]

    def __str__(self) -> str:
        seconds = round(self.corpus.duration)
        lines = [
            f"{counted(len(self.corpus), 'utterance')} of "
            f"{counted(len(self.corpus.speakers()), 'speaker')}, "
            f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02} in all.",
            f"{counted(len(self.problems), 'problem')}:" if self.problems else "No problems.",
            *(f"  {problem}" for problem in self.problems),
        ]
        if self.unknown:
            uses = counted(sum(self.unknown.values()), "time")
            lines.append(f"The lexicon lacks {counted(len(self.unknown), 'word')}, used {uses}:")
        for word, count in list(self.unknown.items())[:_IN_REPORT]:
            ways = ", ".join(map(" ".join, self.proposed.get(word, ())))
            lines.append(f"  {quote(word)} ({count}×) {ways}".rstrip())
        if len(self.unknown) > _IN_REPORT:
            lines.append(f"  and {len(self.unknown) - _IN_REPORT:,} more; -o writes them all.")
        return "\n".join(lines)


@takes_encoding
def validate(
    audio: Audio,
    transcripts: FilePath | None = None,
    lexicon: FilePath | None = None,
    *,
    model: Recogniser | FilePath | None = None,
    language: str = "en",
    tiers: Collection[str] = (),
    output: FilePath | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    encoding: str | None = None,
) -> Validation:
    """Read every recording and transcript, and find the unknown words, as `semihmm validate` does.

    Args:
        audio, transcripts, overwrite, progress: As for `train`.
        lexicon, model: What knows the words: either, or both. With neither, words are not checked.
        language, tiers: As for `align`.
        output: A file for the unknown words, as a lexicon to edit and then give as `lexicon`.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> speech.validate(corpus / "test", corpus / "test.txt", corpus / "lexicon.txt").unknown
    {}
    """
    recogniser, inputs = None, [lexicon]
    if model is None:
        known = Lexicon.of({} if lexicon is None else read_pronunciations(lexicon))
    else:
        recogniser, added, inputs = open_model(model, lexicon)
        recogniser = recogniser.with_words(added)
        known = recogniser.lexicon
    problems = Problems()
    features = recogniser is not None and reads_features(recogniser.front_end)
    recordings = Recordings(audio, problems, features=features)
    corpus = recordings.transcribed(transcripts, known.pronunciations, tiers)
    destinations = Destinations([*inputs, *recordings.files], overwrite)
    destinations.file(output, _FORM)
    if recogniser is None:
        reader = Reader(known.pronunciations, language)
        texts = {each.id: reader.read(each.words or ()) for each in corpus}
    else:
        recogniser, texts = read_texts(recogniser, corpus, language)
        known = recogniser.lexicon
    usable = []
    for done, each in enumerate(corpus, 1):
        usable += [each] * _is_usable(each, len(texts[each.id].words), problems)
        progress("Reading", done, len(corpus))
    warn_of_bandwidth(
        usable, corpus.rate if recogniser is None else recogniser.front_end.sample_rate
    )
    uses = unknown_uses(known, ((name, text.words) for name, text in texts.items()))
    uses = {} if model is None and lexicon is None and output is None else uses
    proposals = propose(known, uses)
    if output is not None:
        lines = (_lines(word, ids, proposals.get(word), known) for word, ids in uses.items())
        with destinations.writing() as staged:
            write_text(staged[output], "".join(lines))
    return Validation(
        Corpus(tuple(usable)),
        tuple(problems),
        {word: len(ids) for word, ids in uses.items()},
        {word: [way.phones for way in each.ways] for word, each in proposals.items()},
    )


def _is_usable(utterance: Utterance, words: int, problems: Problems) -> bool:
    try:
        blocks = () if utterance.holds_features else utterance_blocks(utterance, utterance.rate)
        has_sound = [block.any() for block in blocks]
    except FormatError as error:
        problems.add(str(error))
        return False
    if has_sound and not any(has_sound):
        problems.add(f"{utterance.name}: there is only digital silence")
    elif not words:
        problems.add(f"{utterance.name}: the transcript has no words")
    elif words > _FASTEST * utterance.duration:
        length = f"{utterance.duration:.2f} seconds"
        problems.add(f"{utterance.name}: {length} is too short for {counted(words, 'word')}")
    return True


def _lines(word: str, ids: list[str], proposal: Proposal | None, lexicon: Lexicon) -> str:
    """With nothing to propose, the catch-all holds the word's place."""
    ways = [way.phones for way in proposal.ways] if proposal else [(lexicon.catch_all or "spn",)]
    where = " ".join(listing(dict.fromkeys(ids), 2).split())
    remark = f"{len(ids)}× in {where}" + (f"; {proposal.source}" if proposal else "")
    return "".join(f"{word}\t{' '.join(phones)}  # {remark}\n" for phones in ways)
