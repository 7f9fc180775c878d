"""Opening what a command is given: a model, a lexicon, and text in that model's words."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.formats.lexicon import Pronunciation as Entry
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.text import FilePath, refusal
from semihmm.speech.ctc.places import is_ctc_model, model_files
from semihmm.speech.ctc.recogniser import CtcRecogniser, load_ctc
from semihmm.speech.data.corpus import Corpus
from semihmm.speech.htk.places import htk_files, is_htk_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon, Pronunciation, unstressed
from semihmm.speech.text.normalisation import Spelling
from semihmm.speech.text.oov import stand_ins, unknown_uses, warn_of_unknown
from semihmm.speech.text.readings import Reader, Text

Pronunciations = dict[str, list[Pronunciation]]


class Opened(NamedTuple):
    """A recogniser, the pronunciations to add to it, and the files that they came from."""

    recogniser: Recogniser
    added: Pronunciations
    files: list[FilePath | None]


def open_model(
    model: Recogniser | FilePath, lexicon: FilePath | None, replace: bool = False
) -> Opened:
    """A recogniser, its file, HTK's definitions or a CTC model, with any lexicon file.

    With `replace`, the words of that file have lost the model's other pronunciations.
    """
    if replace and lexicon is None:
        raise SemihmmError("--replace needs --lexicon, the pronunciations to use instead.")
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
    added = {} if lexicon is None else read_pronunciations(lexicon, model)
    if replace:
        known = {word: ways for word, ways in added.items() if word in model.lexicon}
        model = model.with_words(known, replace=True)
    return Opened(model, added, files)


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
        spellings = [phone + digit for digit in ("", *"0123456789") for phone in known]
        folded = {} if used & {*spellings} else {each.casefold(): each for each in spellings}
        for place, entry in enumerate(entries):
            phones = tuple(folded.get(phone.casefold(), phone) for phone in entry.phones)
            plain = unstressed(Pronunciation(phones), known).phones
            if lacking := [phone for phone in plain if phone not in known]:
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
            each
            if each.words is None
            else dataclasses.replace(each, words=spelling.respell(each.words))
            for each in corpus
        )
    )


def pronounceable(corpus: Corpus, lexicon: Lexicon) -> Corpus:
    """A training corpus in the lexicon's words, with a warning of those that it lacks.

    The word that differs from one only in accents stands in for it, and else the catch-all.
    """
    typed = Spelling(lexicon.pronunciations, accents=True)
    uses = unknown_uses(lexicon, ((each.id, typed.respell(each.words or ())) for each in corpus))
    warn_of_unknown(uses, stand_ins(lexicon, uses))
    return respelled(corpus, lexicon.pronunciations)


def read_texts(
    recogniser: Recogniser, corpus: Corpus, language: str
) -> tuple[Recogniser, dict[str, Text]]:
    """The readings of each id's transcript, and the recogniser with the words that it spells."""

    def read(lexicon: Lexicon) -> dict[str, Text]:
        reader = Reader(lexicon.pronunciations, language)
        return {each.id: reader.read(each.words or ()) for each in corpus}

    texts = read(recogniser.lexicon)
    words = (word for text in texts.values() for each in text.readings for word in each.words)
    knowing = recogniser.knowing(words)
    return knowing, texts if knowing is recogniser else read(knowing.lexicon)
