"""The state of a recipe after a pass, in a file from which the same run resumes.

It holds only what training has changed. A whole recogniser, with its graphs and a large lexicon,
would take longer to write than a pass takes to run.
"""

import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning
from semihmm.formats.archive import read_archive, write_archive
from semihmm.models.records import parameters_from_record, parameters_to_record
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import inventory
from semihmm.speech.recipes.trainer import State, System
from semihmm.speech.recogniser import Recogniser

_KIND = "recipe checkpoint"


class Checkpoint:
    """The file at `path`, if any, of a run that trains the recogniser `start`.

    It is written while the next pass runs, so that no worker waits for the disk.
    """

    def __init__(self, path: Path | None, start: Recogniser) -> None:
        self._path, self._start = path, start
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="semihmm-checkpoint")
        self._writing: Future[None] | None = None

    def resume(self) -> tuple[int, State]:
        """The passes done, and their state. With no sound file, a fresh start ends alike."""
        if self._path is not None:
            try:
                _, record = read_archive(self._path)
                return record["done"], State(*(_changed(self._start, s) for s in record["systems"]))
            except (FormatError, LookupError, TypeError):
                pass
        return 0, State(System(self._start), System(self._start))

    def save(self, done: int, state: State) -> None:
        """Note that `done` passes have led to `state`."""
        self._finish_writing()
        if self._path is not None:
            systems = [_changes(each, self._start) for each in (state.system, state.aligner)]
            record = {"done": done, "systems": systems}
            self._writing = self._writer.submit(write_archive, self._path, _KIND, record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._writer:
            self._finish_writing()

    def _finish_writing(self) -> None:
        writing, self._writing = self._writing, None
        try:
            if writing is not None:
                writing.result()
        except SemihmmError as error:
            warnings.warn(f"{error} Training goes on without checkpoints.", SemihmmWarning, 1)
            self._path = None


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
