"""A recogniser as the files that HVite takes."""

import itertools

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.formats.htk.config import write_htk_config
from semihmm.formats.htk.mmf_writer import write_definitions
from semihmm.formats.htk.strings import escape
from semihmm.formats.htk.tied_list import write_tied_list
from semihmm.formats.lexicon import Pronunciation, write_lexicon
from semihmm.formats.text import FilePath, file_name
from semihmm.speech.acoustic.context import FILLERS, Context
from semihmm.speech.ctc.recogniser import CtcRecogniser
from semihmm.speech.destinations import Destinations
from semihmm.speech.htk.context import HtkContext, join_name
from semihmm.speech.htk.front_end import HtkFrontEnd
from semihmm.speech.htk.models import definitions_of
from semihmm.speech.opening import open_model
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import POSITIONS, Lexicon

_ACROSS_WORDS = {"FORCECXTEXP": "T", "ALLOWXWRDEXP": "T"}


def export_htk(model: Recogniser | FilePath, output: FilePath, *, overwrite: bool = False) -> None:
    """Write a recogniser as `hmmdefs`, `tiedlist`, `dict` and `config` in the folder `output`.

    The models score `recogniser.frames`, which HTK knows as the kind USER unless it trained
    them itself. Speaker adaptation is not written. `overwrite` is as for `train`.

    >>> import os, tempfile
    >>> from semihmm import speech
    >>> corpus = speech.DEMO_CORPUS
    >>> model = speech.train(corpus / "train", corpus / "train.txt", recipe="mono")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     speech.export_htk(model, folder)
    ...     sorted(os.listdir(folder))
    ['config', 'dict', 'hmmdefs', 'tiedlist']
    """
    recogniser, _, inputs = open_model(model, None)
    if isinstance(recogniser, CtcRecogniser):
        raise SemihmmError("A CTC model is a network, and HTK's files hold only Gaussians.")
    destinations = Destinations(inputs, overwrite)
    destinations.folder(file_name(output), ["hmmdefs", "tiedlist", "dict", "config"])
    front_end, context, lexicon = recogniser.front_end, recogniser.context, recogniser.lexicon
    kind = str(front_end.kind) if isinstance(front_end, HtkFrontEnd) else "USER"
    definitions = definitions_of(recogniser.units, kind, "units")
    config = {"TARGETKIND": kind} | _analysis(recogniser)
    physical = {name: name for name in definitions.hmms}
    if isinstance(context, HtkContext):
        physical = dict(context.physical)
        config |= _ACROSS_WORDS if context.reach == "any" else {"ALLOWXWRDEXP": "F"}
    elif context is not None:
        physical = {name: name for name in context.phones[:FILLERS]} | _triphones(context, lexicon)
        config |= _ACROSS_WORDS
    with destinations.writing() as staged:
        staging = staged[file_name(output)]
        write_definitions(staging / "hmmdefs", definitions)
        write_tied_list(staging / "tiedlist", physical)
        write_lexicon(staging / "dict", _entries(lexicon, context))
        write_htk_config(staging / "config", config)


def _analysis(recogniser: Recogniser) -> dict[str, str]:
    if not isinstance(front_end := recogniser.front_end, HtkFrontEnd):
        return {"TARGETRATE": f"{front_end.frame_shift * 1e7:.1f}"}
    return {
        name.upper(): str(value)[0] if isinstance(value, bool) else str(value)
        for name, value in front_end.settings._asdict().items()
        if value != front_end.settings._field_defaults[name]
    }


def _entries(lexicon: Lexicon, context: Context | HtkContext | None) -> list[Pronunciation]:
    """Each pronunciation without a pause after it and with one, as HTK's aligner expects."""
    silence = (lexicon.silence,)
    outputs = context.outputs if isinstance(context, HtkContext) else {}
    entries = [Pronunciation(word, silence, output="") for word in ("SENT-START", "SENT-END")]
    for word, ways in lexicon.pronunciations.items():
        spelt = "_".join(word.split())
        spelt = escape(spelt) if spelt[0] in "\"'" or "\\" in spelt else spelt
        for way in ways:
            phones = lexicon.marked(way.phones) if isinstance(context, Context) else way.phones
            entries += [
                Pronunciation(spelt, phones + pause, way.probability, outputs.get(word))
                for pause in ((), silence)
            ]
    return entries


def _triphones(context: Context, lexicon: Lexicon) -> dict[str, str]:
    """The unit for every context that the lexicon's words can make, within and across them.

    A phone's position in its word is part of its name, because the tree asks about it.
    """
    for phone in context.phones:
        if "-" in phone or "+" in phone:
            raise SemihmmError(f"HTK would misread the phone {quote(phone)} as one in context.")
    fillers = context.phones[:FILLERS]
    words = sorted(
        {lexicon.marked(w.phones) for ways in lexicon.pronunciations.values() for w in ways}
    )
    firsts = dict.fromkeys([lexicon.silence, *(word[0] for word in words)])
    lasts = dict.fromkeys([lexicon.silence, *(word[-1] for word in words)])
    spans = dict.fromkeys(
        (word[n - 1] if n else None, phone, word[n + 1] if n + 1 < len(word) else None)
        for word in words
        for n, phone in enumerate(word)
        if phone not in fillers
    )
    number = {
        label: 0 if phone in fillers else context.phones.index(phone)
        for label, phone in context.plain.items()
    }
    units = {rows: name for name, (_, rows) in context.units.items()}
    physical = {}
    for left, label, right in spans:
        pairs = list(itertools.product([left] if left else lasts, [right] if right else firsts))
        roots, place = context.roots[context.plain[label]], POSITIONS.index(label[-1])
        asked = [(root, number[a], place, number[b]) for a, b in pairs for root in roots]
        found = context.tree.rows(np.array(asked)).reshape(len(pairs), -1).tolist()
        for (before, after), rows in zip(pairs, found, strict=True):
            physical[join_name(before, label, after)] = units[tuple(rows)]
    return physical
