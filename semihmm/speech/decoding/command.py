"""Decoding a corpus, and counting its errors."""

from __future__ import annotations

import heapq
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from semihmm._jit.kernel import start_compiler
from semihmm.errors import NoPathError, SemihmmError
from semihmm.formats.atomic import write_text
from semihmm.formats.ctm import stm_text, write_ctm
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.intervals import Interval
from semihmm.formats.text import FilePath, file_name
from semihmm.graphs.graph import Graph
from semihmm.speech.ctc.open_vocabulary import decoder_for
from semihmm.speech.data.corpus import Corpus, Group, Utterance
from semihmm.speech.data.discovery import Recordings
from semihmm.speech.data.problems import Problems
from semihmm.speech.data.progress import Progress, silent
from semihmm.speech.data.speakers import each_group
from semihmm.speech.decoding.decoder import LIVE_STATES, Decoder, Hypothesis, Recognition
from semihmm.speech.decoding.result import Decoding
from semihmm.speech.decoding.segments import segmented
from semihmm.speech.destinations import Destinations, text_form
from semihmm.speech.features.bandwidth import warn_of_bandwidth, with_true_rates
from semihmm.speech.features.cache import readable_features, reads_features
from semihmm.speech.opening import open_model, respelled
from semihmm.speech.outputs import CTM_FORM, by_recording, file_for, intervals, name_for, printed
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.normalisation import fold
from semihmm.speech.text.wer import WordErrors, word_errors
from semihmm.training.workers import Workers


class _Heard(NamedTuple):
    utterance: Utterance
    words: tuple[str, ...]
    best: list[Hypothesis]
    times: list[Interval]
    lattice: Graph | None


class _Request(NamedTuple):
    """The decoder, what is wanted of it beyond the best words, and the threads for a speaker."""

    decoder: Decoder
    n_best: int | None
    times: bool
    lattice: bool
    jobs: int


@takes_encoding
def decode(
    model: Recogniser | FilePath,
    audio: FilePath,
    *,
    lm: LanguageModel | FilePath | None = None,
    grammar: Graph | FilePath | None = None,
    lexicon: FilePath | None = None,
    reference: FilePath | None = None,
    output: FilePath | None = None,
    n_best: int | None = None,
    ctm: FilePath | None = None,
    lattices: FilePath | None = None,
    language_weight: float | None = None,
    word_penalty: float | None = None,
    beam: float | None = None,
    live_states: int | None = None,
    garbage_cost: float | None = None,
    jobs: int = 1,
    cluster: Any = None,
    strict: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
    replace: bool = False,
    encoding: str | None = None,
) -> Decoding:
    """Recognise each recording, as `semihmm decode` does.

    Args:
        model: A recogniser, or its file.
        audio: A recording, a folder of them, or a Kaldi data folder.
        lm, grammar: What may be said. With neither, the model's own n-gram.
        lexicon: A file of further words and pronunciations.
        reference: A file of true transcripts, against which errors are counted.
        output: A file for `Decoding.text`, or for the timed segments if it ends in .stm.
        n_best: How many sentences to give for each recording.
        ctm: A file for the time and the confidence of each word.
        lattices: A folder for each recording's word lattice, in OpenFst's text format.
        replace: As for `align`.
        language_weight, word_penalty: In place of the model's.
        beam, live_states: How much the search keeps, as for `Decoder`.
        garbage_cost: As for `Decoder`. By default a grammar has a garbage path, and inf drops it.
        jobs, cluster, strict, overwrite, progress: As for `train`.

    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> speech.decode(model, corpus / "test/rms/test-rms-00.ogg").words
    {'test-rms-00': (...)}
    """
    if n_best is not None and n_best < 1:
        raise SemihmmError(f"An n-best list has 1 or more sentences, not {n_best}.")
    output, ctm, lattices = (x if x is None else file_name(x) for x in (output, ctm, lattices))
    recogniser, added, inputs = open_model(model, lexicon, replace)
    language = read_language(lm, grammar)
    problems = Problems(strict)
    recordings = Recordings(audio, problems, features=reads_features(recogniser.front_end))
    vocabulary = [*recogniser.lexicon.pronunciations, *added]
    corpus = respelled(recordings.corpus(reference, vocabulary), vocabulary)
    inputs += [*recordings.files, *(x for x in (lm, grammar) if isinstance(x, str | os.PathLike))]
    destinations, ids = Destinations(inputs, overwrite), [each.id for each in corpus]
    destinations.file(output, text_form(rf"(?s)({'|'.join(map(re.escape, ids))})[-\s].*"))
    destinations.file(ctm, CTM_FORM)
    names = (name_for(name, ".fst.txt") for name in ids)
    destinations.folder(lattices, names, text_form(r"(\d+\t.+\n)+"))
    if garbage_cost is None:
        garbage_cost = math.inf if grammar is None else recogniser.garbage_cost
    # A grammar describes a whole recording, which a cut would part.
    parts = (
        corpus if grammar is not None else Corpus(tuple(s for x in corpus for s in segmented(x)))
    )
    start_compiler()
    with Workers(jobs, cluster) as workers:
        decoder = decoder_for(
            recogniser, language, lexicon=added, garbage_cost=garbage_cost,
            language_weight=language_weight, word_penalty=word_penalty, beam=beam,
            live_states=LIVE_STATES if live_states is None else live_states,
        )  # fmt: skip
        # Where speakers are fewer than threads, each shares out its recordings.
        spare = 1 if cluster is not None else -(-jobs // len(list(parts.groups())))
        request = _Request(decoder, n_best, ctm is not None, lattices is not None, spare)
        found = each_group(_decode_group, request, parts, workers, problems, progress, "Decoding")
    if not any(each.best for each in found):
        raise problems.nothing_left("decoded")
    by_id: dict[str, list[_Heard]] = {}
    for each in found:
        by_id.setdefault(each.utterance.id, []).append(each)
    heard = [_joined(own, n_best or 1) for own in by_id.values()]
    warn_of_bandwidth([each.utterance for each in heard], recogniser.front_end.sample_rate)
    decoding = Decoding(
        {each.utterance.id: each.words for each in heard},
        {each.utterance.id: each.best for each in heard if n_best},
        _errors_by_speaker(heard, decoder.recogniser),
        tuple(problems),
        {name: [_segment(each) for each in own if each.words] for name, own in by_id.items()},
    )
    with destinations.writing() as staged:
        for each in heard:
            if lattices is not None and each.lattice is not None:
                each.lattice.write(file_for(staged[lattices], each.utterance.id, ".fst.txt"))
        if ctm is not None:
            write_ctm(staged[ctm], by_recording((each.utterance, each.times) for each in heard))
        if output is not None:
            write_text(staged[output], _stm_text(found) if _is_stm(output) else decoding.text())
    problems.summarise()
    return decoding


def read_language(
    lm: LanguageModel | FilePath | None, grammar: Graph | FilePath | None
) -> LanguageModel | Graph | None:
    if lm is not None and grammar is not None:
        raise SemihmmError("Give a language model (--lm) or a grammar (--grammar), not both.")
    if lm is not None:
        return lm if isinstance(lm, LanguageModel) else LanguageModel.read(lm)
    if grammar is None or isinstance(grammar, Graph):
        return grammar
    from semihmm.speech.text.grammar import read_grammar

    return read_grammar(grammar)


def _decode_group(request: _Request, group: Group) -> Iterator[_Heard | str]:
    front_end = request.decoder.recogniser.front_end
    utterances, spectra, problems = readable_features(group, front_end, keep=False)
    yield from problems
    utterances = with_true_rates(utterances, spectra, front_end)
    results = request.decoder.decode_speaker(spectra, jobs=request.jobs)
    for utterance, found in zip(utterances, results, strict=True):
        if isinstance(found, NoPathError):
            # Nothing was heard, so the words of its reference count as deleted.
            yield f"{utterance.name}: {found}"
            yield _Heard(utterance, (), [], [], None)
        else:
            yield _detailed(utterance, found, request)


def _detailed(utterance: Utterance, found: Recognition, request: _Request) -> _Heard:
    recogniser = request.decoder.recogniser
    ranked = found.best(request.n_best) if request.n_best else [(found.words, found.log_prob)]
    best = [Hypothesis(_shown(words, recogniser), log_prob) for words, log_prob in ranked]
    times = []
    if request.times:
        words = intervals(found.path, "word", utterance, recogniser)
        times = [
            Interval(word.start, word.end, label, confidence)
            for word, confidence in zip(words, found.confidences, strict=True)
            if (label := printed(word.label, recogniser))
        ]
    lattice = found.lattice if request.lattice else None
    return _Heard(utterance, _shown(found.words, recogniser), best, times, lattice)


def _joined(segments: list[_Heard], n_best: int) -> _Heard:
    """What was heard in a whole recording. Its segments are independent, so their scores add."""
    if len(segments) == 1:
        return segments[0]
    best = [Hypothesis((), 0.0)]
    for each in (each for each in segments if each.best):
        longer: dict[tuple[str, ...], float] = {}
        for words, log_prob in ((a + b, p + q) for a, p in best for b, q in each.best):
            longer[words] = max(log_prob, longer.get(words, -math.inf))
        best = heapq.nlargest(n_best, map(Hypothesis._make, longer.items()), lambda x: x.log_prob)
    times = [word for each in segments for word in each.times]
    lattices = [each.lattice for each in segments if each.lattice is not None]
    lattice = Graph.concatenate(*lattices) if lattices else None
    return _Heard(segments[0].utterance, best[0].words, best, times, lattice)


def _segment(heard: _Heard) -> Interval:
    start, duration = heard.utterance.start, heard.utterance.duration
    return Interval(round(start, 7), round(start + duration, 7), " ".join(heard.words))


def _is_stm(output: FilePath) -> bool:
    return Path(output).suffix.lower() == ".stm"


def _stm_text(segments: list[_Heard]) -> str:
    spoken = ((each.utterance, _segment(each)) for each in segments if each.words)
    return stm_text((x.recording or x.id, x.speaker, segment) for x, segment in spoken)


def _shown(words: Iterable[str], recogniser: Recogniser) -> tuple[str, ...]:
    return tuple(filter(None, (printed(word, recogniser) for word in words)))


def _errors_by_speaker(heard: list[_Heard], recogniser: Recogniser) -> dict[str, WordErrors]:
    speakers: dict[str, WordErrors] = {}
    for utterance, words, *_ in heard:
        if utterance.words is not None:
            truth = _shown(utterance.words, recogniser)
            errors = word_errors(list(map(fold, truth)), list(map(fold, words)))
            speakers[utterance.speaker] = speakers.get(utterance.speaker, WordErrors()) + errors
    return speakers
