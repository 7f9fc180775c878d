"""A recogniser from the files that HVite takes: definitions, a model list and a dictionary."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from semihmm.errors import FormatError, SemihmmWarning, listing, quote, suggestion
from semihmm.formats.archive import is_archive
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.htk.config import read_htk_config
from semihmm.formats.htk.definitions import Component, Definitions, Hmm, State, Stream
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.tied_list import read_tied_list
from semihmm.formats.lexicon import Pronunciation as Entry
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.text import FilePath, Line, file_name, refusal
from semihmm.speech.destinations import Destinations
from semihmm.speech.htk.context import HtkContext, Reach, split_name
from semihmm.speech.htk.front_end import HtkFrontEnd
from semihmm.speech.htk.models import definitions_in, inventory_of
from semihmm.speech.htk.places import htk_files
from semihmm.speech.htk.settings import Settings, is_true
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.lexicon import Lexicon, Pronunciation

logger = logging.getLogger(__name__)

_SILENCES = ("sil", "SIL", "silB", "silE", "pau", "h#", "#", "sp", "SP", "nonspeech")
_SHORT_PAUSES = ("sp", "SP")
_CATCH_ALL = "spn"
_THREE_STATES = np.diag([1, 0.25, 0.25, 0.25], 1) + np.diag([0, 0.75, 0.75, 0.75, 0])


@takes_encoding
def import_htk(
    definitions: FilePath,
    lexicon: FilePath,
    *,
    config: FilePath | None = None,
    tied_list: FilePath | None = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    encoding: str | None = None,
) -> Recogniser:
    """A recogniser of HTK's monophones, or of its triphones within or across words.

    Args:
        definitions: `hmmdefs` or its folder. A file `macros` beside it is read first.
        lexicon: The dictionary.
        config: HCopy's settings, which audio needs and feature files do not. By default,
            `wav_config` or `config` in the folder of the definitions or the one above it.
        tied_list: The logical and physical models. By default `tiedlist`, found likewise.
        output: A file to save the recogniser in.
        overwrite: As for `train`.

    >>> import pathlib, tempfile, semihmm as sh
    >>> from semihmm.speech import write_htk_model
    >>> units = {name: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0]))
    ...          for name, mean in [("sil", 0.0), ("ow", 9.0)]}
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name, "hmm1")
    ...     folder.mkdir()
    ...     write_htk_model(folder / "hmmdefs", sh.Model.inventory(units))
    ...     _ = (folder / "dict").write_text("OH ow")
    ...     import_htk(folder, folder / "dict").transducer().decode([[0], [9], [0]]).outputs
    ('OH',)
    """
    files, config_path, list_path = htk_files(definitions, config, tied_list)
    destinations = Destinations([*files, file_name(lexicon), config_path, list_path], overwrite)
    destinations.file(output, is_archive)
    found = definitions_in(files or [definitions])
    settings = {} if config_path is None else read_htk_config(config_path)
    front_end = _front_end(found, settings, config_path or definitions)
    physical = _physical_models(found, list_path, chosen=tied_list is not None)
    logger.info("Read %s, with the settings in %s", listing(map(str, files)), config_path)
    entries = read_lexicon(lexicon)

    hmms = {name: found.hmms[name] for name in dict.fromkeys(physical.values())}
    silence = _silence(entries, physical, definitions)
    short_pause = next(
        (name for name in _SHORT_PAUSES if name in physical and name != silence), None
    )
    for name in filter(None, (silence, short_pause)):
        hmms[physical[name]] = _without_bypass(hmms[physical[name]])
    if _CATCH_ALL not in physical:
        hmms[_CATCH_ALL] = _catch_all(list(hmms.values()))
        physical[_CATCH_ALL] = _CATCH_ALL
    reach = _reach(physical, entries, silence, settings)
    # Where a word's pronunciations print differently, the first decides.
    first = {entry.word: entry.output for entry in reversed(entries)}
    outputs = {word: shown for word, shown in first.items() if shown is not None and shown != word}
    context = HtkContext(physical, reach, silence, short_pause, _CATCH_ALL, outputs)
    words = _lexicon(entries, context, lexicon)
    recogniser = Recogniser(front_end, inventory_of(hmms, found), words, context, recipe="HTK")
    if output is not None:
        with destinations.writing() as staged:
            recogniser.save(staged[output])
    return recogniser


def _front_end(found: Definitions, config: Mapping[str, Line], path: FilePath) -> HtkFrontEnd:
    line = config.get("TARGETKIND")
    target = Kind.parse(line.text) if line else None
    kind = found.kind or target
    if kind is None:
        problem = "no kind of frame, such as <MFCC_0_D_A>, is given; put `macros` beside the models"
        raise refusal(path, None, problem)
    if line and target and target.base not in (kind.base, "ANON"):
        problem = f"TARGETKIND is {target}, but the models take {kind}; give their configuration"
        raise refusal(path, line.number, problem)
    streams = len(next(iter(found.hmms.values())).states[0].streams)
    width = streams if kind.base == "DISCRETE" else sum(found.stream_widths)
    return HtkFrontEnd(kind.without("CK"), width, Settings.of(config, path))


def _physical_models(found: Definitions, path: Path | None, chosen: bool) -> dict[str, str]:
    if path is not None and chosen:
        return read_tied_list(path, found.hmms)
    # A list that merely lies nearby may belong to a later stage of the same training run.
    if path is not None and set((listed := read_tied_list(path)).values()) <= set(found.hmms):
        logger.info("Using the model list %s", path)
        return listed
    return {name: name for name in found.hmms}


def _silence(entries: Sequence[Entry], physical: Mapping[str, str], path: FilePath) -> str:
    """The model with a usual name for silence, or else that of a word that prints nothing."""
    unprinted = [entry.phones[0] for entry in entries if entry.output == ""]
    for name in (*_SILENCES, *unprinted):
        if name in physical:
            return name
    problem = "has no model of silence; name it in the dictionary, as in `SENT-END [] silence`"
    raise refusal(path, None, problem)


def _without_bypass(hmm: Hmm) -> Hmm:
    """The lexicon already makes every pause optional."""
    transitions = hmm.transitions.copy()
    if transitions[0, 1:-1].any():
        transitions[0, -1] = 0
    return replace(hmm, transitions=transitions)


def _catch_all(hmms: Sequence[Hmm]) -> Hmm:
    """A model for unknown words, whose states are the average of all the others."""
    states = list(dict.fromkeys(state for hmm in hmms for state in hmm.states))
    streams = zip(*(state.streams for state in states), strict=True)
    average = State(tuple(map(_average, streams)), states[0].stream_weights)
    return Hmm((average,) * 3, _THREE_STATES)


def _average(streams: Sequence[Stream]) -> Stream:
    first = streams[0]
    if first.pool is not None or not first.components:
        alike = [
            s.weights
            for s in streams
            if (s.pool, len(s.weights)) == (first.pool, len(first.weights))
        ]
        return replace(first, weights=np.mean(alike, axis=0))
    components = [each for stream in streams for each in stream.components]
    weights = np.concatenate([stream.weights for stream in streams if stream.components])
    means = np.array([each.mean for each in components])
    spreads = [
        c.spread if c.spread.ndim == 1 else np.linalg.inv(c.spread).diagonal() for c in components
    ]
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(spreads + (means - mean) ** 2, axis=0, weights=weights)
    return Stream(np.ones(1), (Component(mean, variance),))


def _reach(
    physical: Mapping[str, str], entries: Sequence[Entry], silence: str, config: Mapping[str, Line]
) -> Reach:
    """As HTK decides it, except that silence as a neighbour is enough to cross words."""
    neighbours = {each for name in physical for each in split_name(name)[::2]} - {None}
    used = {phone for entry in entries for phone in entry.phones}
    spelt_out = any(split_name(phone)[1] != phone for phone in used & physical.keys())
    if not neighbours or spelt_out or is_true(config, "ALLOWCXTEXP") is False:
        return "none"
    crossing = is_true(config, "ALLOWXWRDEXP")
    return "any" if crossing or (crossing is None and silence in neighbours) else "word"


def _lexicon(entries: Sequence[Entry], context: HtkContext, path: FilePath) -> Lexicon:
    """Pauses leave the pronunciations, so that a word's times do not include them."""
    known = set(context.phones)
    pauses = {context.silence, context.short_pause, "silB", "silE"}
    words: dict[str, list[Pronunciation]] = {}
    for entry in entries:
        phones = tuple(phone for phone in entry.phones if phone not in pauses)
        for phone in sorted(set(phones) - known):
            problem = f"{quote(entry.word)} uses the phone {quote(phone)}, which the model lacks"
            raise refusal(path, entry.line, problem + suggestion(phone, known))
        if phones or entry.output != "":
            probability = 1.0 if entry.probability is None else entry.probability
            way = Pronunciation(phones or (context.silence,), probability)
            words.setdefault(entry.word, []).append(way)
    if not words:
        raise FormatError(f"{path}: holds no word but silence.")
    if lacking := [
        w for w, ways in words.items() if any(context.lacks(way.phones) for way in ways)
    ]:
        message = (
            f"The model lacks triphones for {listing(lacking)}, so the nearest stand in. "
            "Give the tied list that goes with the model, if there is one."
        )
        warnings.warn(message, SemihmmWarning, stacklevel=3)
    return Lexicon.of(words, context.silence, context.catch_all)
