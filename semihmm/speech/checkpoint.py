"""The state of a recipe after a pass, in a file from which the same run resumes.

It holds only what training has changed. It is written while every worker waits, and a whole
recogniser, with its graphs and a large lexicon, would take longer to write than a pass to run.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from semihmm.errors import FormatError
from semihmm.formats.archive import read_archive, write_archive
from semihmm.models.records import parameters_from_record, parameters_to_record
from semihmm.speech.context import Context
from semihmm.speech.crew import State, System
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.topology import inventory


def save(path: Path, done: int, state: State, start: Recogniser) -> None:
    """Note that `done` passes have led from the recogniser `start` to `state`."""
    systems = [_changes(each, start) for each in (state.system, state.aligner)]
    write_archive(path, "recipe checkpoint", {"done": done, "systems": systems})


def resume(path: Path | None, start: Recogniser) -> tuple[int, State]:
    """The passes done and their state. Without a sound file, training from the start ends alike."""
    if path is not None:
        try:
            _, record = read_archive(path)
            return record["done"], State(*(_changed(start, each) for each in record["systems"]))
        except (FormatError, LookupError, TypeError):
            pass
    return 0, State(System(start), System(start))


def _changes(system: System, start: Recogniser) -> dict[str, Any]:
    recogniser, old = system.recogniser, start.lexicon.pronunciations
    words = {} if recogniser.lexicon is start.lexicon else recogniser.lexicon.pronunciations
    learnt = {word: ways for word, ways in words.items() if ways is not old[word]}
    lexicon = replace(recogniser.lexicon, pronunciations=learnt)
    no_units: Any = None
    return {
        "recogniser": replace(recogniser, lexicon=lexicon, units=no_units).to_record(),
        "parameters": parameters_to_record(recogniser.units.parameters),
        "transforms": system.transforms,
    }


def _changed(start: Recogniser, changes: dict[str, Any]) -> System:
    recogniser = Recogniser.from_record(changes["recogniser"])
    parameters, units = parameters_from_record(changes["parameters"]), start.units
    if isinstance(recogniser.context, Context):
        units = inventory(recogniser.context, parameters.emissions, tied=True)
    words = {**start.lexicon.pronunciations, **recogniser.lexicon.pronunciations}
    lexicon = replace(recogniser.lexicon, pronunciations=words)
    whole = replace(recogniser, units=units.with_parameters(parameters), lexicon=lexicon)
    return System(whole, changes["transforms"])
