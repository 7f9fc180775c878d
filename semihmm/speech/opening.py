"""Opening what a command is given: a model, a lexicon, and text in that model's words."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from semihmm.errors import SemihmmError, SemihmmWarning, listing, quote, suggestion
from semihmm.formats.lexicon import Pronunciation as Entry
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.text import FilePath, refusal
from semihmm.speech.ctc.places import is_ctc_model, model_files
from semihmm.speech.ctc.recogniser import CtcRecogniser, load_ctc
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.data.problems import Problems
from semihmm.speech.htk.places import htk_files, is_htk_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon, Pronunciation
from semihmm.speech.text.normalisation import Spelling

Pronunciations = dict[str, list[Pronunciation]]


class Opened(NamedTuple):
    """A recogniser, the pronunciations to add to it, and the files that they came from."""

    recogniser: Recogniser
    added: Pronunciations
    files: list[FilePath | None]


def open_model(model: Recogniser | FilePath, lexicon: FilePath | None) -> Opened:
    """A recogniser, its file, HTK's definitions or a CTC model, with any lexicon file."""
    files = [lexicon]
    if not isinstance(model, Recogniser) and is_ctc_model(model):
        model = load_ctc(model)
    if isinstance(model, CtcRecogniser):
        files += model_files(model.front_end.network.folder)
    if not isinstance(model, Recogniser):
        if htk := _open_htk(model, lexicon):
            return htk
        files.append(model)
        model = Recogniser.load(model)
    return Opened(model, {} if lexicon is None else read_pronunciations(lexicon, model), files)


def _open_htk(model: FilePath, lexicon: FilePath | None) -> Opened | None:
    if not is_htk_model(model):
        return None
    from semihmm.speech.htk.importing import import_htk

    if lexicon is None:
        raise SemihmmError(f"{model} is an HTK model, so it needs its dictionary as --lexicon.")
    definitions, config, tied_list = htk_files(model)
    return Opened(import_htk(model, lexicon), {}, [lexicon, *definitions, config, tied_list])


def read_pronunciations(path: FilePath, recogniser: Recogniser | None = None) -> Pronunciations:
    """A lexicon file. For a `recogniser`, words take its spelling and must use its phones."""
    entries = _in_one_case(read_lexicon(path))
    if recogniser is not None:
        known, words = set(recogniser.phones), Spelling(recogniser.lexicon.pronunciations)
        # Case tells phones apart in some alphabets, so it is overlooked only for a whole file.
        used = {phone for entry in entries for phone in entry.phones}
        folded = {} if used & known else {phone.casefold(): phone for phone in known}
        for place, entry in enumerate(entries):
            phones = tuple(folded.get(phone.casefold(), phone) for phone in entry.phones)
            if lacking := [phone for phone in phones if phone not in known]:
                problem = f"{quote(entry.word)} uses the phone {quote(lacking[0])}"
                hint = suggestion(lacking[0], sorted(known))
                if recogniser.recipe == "whole-word":
                    hint = "; it was trained without a lexicon, so its units are whole words"
                raise refusal(path, entry.line, f"{problem}, which the model lacks{hint}")
            word = words.find_by_case(entry.word) or entry.word
            entries[place] = entry._replace(word=word, phones=phones)
    else:
        # Sphinx and Kaldi write the units for silence and for unknown words in capitals.
        own = {"SIL": Lexicon.silence, "SPN": Lexicon.catch_all}
        entries = [
            entry._replace(phones=tuple(own.get(phone) or phone for phone in entry.phones))
            for entry in entries
        ]
    found: Pronunciations = {}
    for entry in entries:
        probability = 1.0 if entry.probability is None else entry.probability
        found.setdefault(entry.word, []).append(Pronunciation(entry.phones, probability))
    return found


def _in_one_case(entries: list[Entry]) -> list[Entry]:
    """Lines typed in the other letter case, with their phones in the commoner one.

    An alphabet that tells phones apart by case, as X-SAMPA does, has single letters, and mixes
    cases within a line.
    """
    uses = Counter(phone for entry in entries for phone in entry.phones)
    usual = {phone.casefold(): phone for phone, _ in reversed(uses.most_common())}
    odd = [phone for phone in uses if phone != usual[phone.casefold()]]
    if not any(sum(map(str.isalpha, phone)) > 1 for phone in odd):
        return entries
    spelt = ("".join(entry.phones) for entry in entries)
    if not all(text in (text.lower(), text.upper()) for text in spelt):
        return entries
    return [
        entry._replace(phones=tuple(usual[phone.casefold()] for phone in entry.phones))
        for entry in entries
    ]


def respelled(corpus: Corpus, vocabulary: Collection[str]) -> Corpus:
    """The corpus with its transcripts in the spelling of `vocabulary`."""
    spelling = Spelling(vocabulary)
    return Corpus(
        tuple(
            each if each.words is None else replace(each, words=spelling.respell(each.words))
            for each in corpus
        )
    )


def pronounceable(corpus: Corpus, lexicon: Lexicon, problems: Problems) -> Corpus:
    """The utterances that the lexicon can say, with a warning that lists its missing words.

    The catch-all says those words. A lexicon without one leaves their utterances out.
    """
    uses: dict[str, list[str]] = {}
    kept = []
    for utterance in corpus:
        unknown = [word for word in utterance.words or () if word not in lexicon]
        for word in unknown:
            uses.setdefault(word, []).append(utterance.id)
        if unknown and lexicon.catch_all is None:
            problems.add(f"{utterance.name}: the lexicon lacks {listing(dict.fromkeys(unknown))}")
        else:
            kept.append(utterance)
    if uses and lexicon.catch_all is not None:
        lines = [
            f"{quote(word)} ({len(ids)}×) in {listing(dict.fromkeys(ids))}"
            for word, ids in sorted(uses.items(), key=lambda item: -len(item[1]))
        ]
        title = "The lexicon lacks these words, so a catch-all model stands in for them:"
        warnings.warn("\n  ".join([title, *lines]), SemihmmWarning, stacklevel=3)
    return Corpus(tuple(kept))
