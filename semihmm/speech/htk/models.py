"""HTK's definitions as an inventory of units, and an inventory as HTK's definitions."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from semihmm.emissions.categorical import Categorical
from semihmm.errors import DivergenceError, FormatError, SemihmmError, listing, quote
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.htk.definitions import Definitions, Hmm, State
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.htk.mmf_writer import write_definitions
from semihmm.formats.htk.tied_list import read_tied_list
from semihmm.formats.text import FilePath, file_name
from semihmm.models.model import Model
from semihmm.speech.htk.tables import states_of, table_of


@takes_encoding
def read_htk_model(
    *paths: FilePath, tied_list: FilePath | None = None, encoding: str | None = None
) -> Model:
    """The inventory of the models in HTK definition files, such as `macros` and `hmmdefs`.

    Its units have HTK's names, and its states HTK's numbers. Whatever macros share stays
    tied in training. With a `tied_list`, the units are the names on that list.

    >>> import pathlib, tempfile, semihmm as sh
    >>> units = sh.Model.inventory({"ah": sh.Model.left_to_right(1, sh.Gaussian([5.0], [1.0]))})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_htk_model(pathlib.Path(folder, "hmmdefs"), units)
    ...     read_htk_model(pathlib.Path(folder, "hmmdefs")).units["ah"].arcs
    ((1, 2, 0, 1.0), (2, 2, 0, 0.6), (2, 3, None, 0.4))
    """
    definitions = definitions_in(paths)
    hmms = definitions.hmms
    if tied_list is not None:
        hmms = {name: hmms[model] for name, model in read_tied_list(tied_list, hmms).items()}
    return inventory_of(hmms, definitions)


def definitions_in(paths: Iterable[FilePath]) -> Definitions:
    """The definitions in some files, of which at least one must be a model."""
    paths = list(paths)
    definitions = read_definitions(paths)
    if not definitions.hmms:
        raise FormatError(f"No model (~h) is defined in {listing(map(os.fspath, paths))}.")
    return definitions


def inventory_of(hmms: Mapping[str, Hmm], definitions: Definitions) -> Model:
    """An inventory of `hmms`, for the frames and under the macro names of `definitions`."""
    rows: dict[State, int] = {}
    shapes: dict[object, Model] = {}
    shape_names: dict[int, object] = {id(part): key for key, part in definitions.macros.items()}
    units = {}
    for name, hmm in hmms.items():
        shape = shape_names.setdefault(id(hmm.transitions), name)
        if shape not in shapes:
            shapes[shape] = _shape(hmm.transitions)
        units[name] = shape, [rows.setdefault(state, len(rows)) for state in hmm.states]
    table = table_of(list(rows), definitions.kind, definitions.stream_widths)
    return Model.tied_inventory(shapes, units, table)


def _shape(transitions: np.ndarray) -> Model:
    """A unit with these transitions, whose state n emits row n - 2 of a stand-in table."""
    last = len(transitions)
    matrix = transitions[:-1] / transitions[:-1].sum(axis=1, keepdims=True)
    arcs = [
        (
            source,
            target,
            target - 2 if target < last else None,
            float(matrix[source - 1, target - 1]),
        )
        for source, target in (np.argwhere(matrix) + 1).tolist()
    ]
    if all(arc[1] != last for arc in arcs):
        raise SemihmmError("An HTK model has no transition to its exit state, so it never ends.")
    return Model.from_arcs(arcs, 1, [last], Categorical(np.ones((last - 2, 1))))


def write_htk_model(path: FilePath, model: Model, *, kind: str | None = None) -> None:
    """Write each unit of an inventory, or else the whole model under the file's name, for HTK.

    `kind` is HTK's name for the frames, such as "MFCC_0_D_A"; by default "USER", or "DISCRETE"
    for symbols, which HTK numbers from 1. Tied states, transitions, means and variances become
    macros.

    >>> import pathlib, tempfile, semihmm as sh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "yes")
    ...     write_htk_model(path, sh.Model.left_to_right(3, sh.Gaussian([0.0], [1.0])))
    ...     path.read_text().splitlines()[3:6]
    ['~h "yes"', '<BEGINHMM>', '<NUMSTATES> 5']
    """
    write_definitions(path, definitions_of(model, kind, Path(file_name(path)).stem))


def definitions_of(model: Model, kind: str | None, name: str) -> Definitions:
    """What `write_htk_model` writes. A model with no units is called `name`."""
    inventories = [part for part in model.parts if part.wiring.units]
    if len(inventories) > 1:
        raise SemihmmError("This model holds several inventories; write each of its `parts` alone.")
    model = inventories[0] if inventories else model
    parsed = Kind.parse(kind or "USER")
    if parsed is None:
        raise SemihmmError(f'{quote(kind)} is no HTK parameter kind, such as "MFCC_0_D_A".')
    states, widths = states_of(model.emissions, parsed)
    if kind is None and not states[0].streams[0].components:
        parsed = Kind.parse("DISCRETE")
    definitions = Definitions(parsed, widths)
    if not model.wiring.units:
        rows, matrix = _emitting_states(model, name)
        definitions.hmms[name] = Hmm(tuple(states[row] for row in rows), matrix)
        return definitions
    shapes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for unit, place in model.wiring.units.items():
        if place.transitions.start not in shapes:
            shapes[place.transitions.start] = _emitting_states(model.units[unit], unit)
        rows, matrix = shapes[place.transitions.start]
        definitions.hmms[str(unit)] = Hmm(tuple(states[row] for row in place.rows[rows]), matrix)
    if len(definitions.hmms) < len(model.wiring.units):
        raise SemihmmError("Two units have names that are spelt alike; HTK needs them to differ.")
    return definitions


def _emitting_states(model: Model, name: object) -> tuple[np.ndarray, np.ndarray]:
    """The row of each of HTK's emitting states, and its transition matrix.

    In HTK states emit, so there is one for each pair of an arc's target and row. Paths of null
    arcs are summed into the transitions.
    """
    topology = model.topology
    arcs, finals = (np.exp(each) for each in model.log_probs())
    emits, count = topology.input >= 0, topology.state_count
    pairs, entered = np.unique(
        np.column_stack([topology.target, topology.input])[emits], axis=0, return_inverse=True
    )
    nulls, leaving = np.zeros((count, count)), np.zeros((count, len(pairs) + 2))
    np.add.at(nulls, (topology.source[~emits], topology.target[~emits]), arcs[~emits])
    np.add.at(leaving, (topology.source[emits], entered.ravel() + 1), arcs[emits])
    leaving[topology.final, -1] = finals
    if not len(pairs) or not np.allclose(nulls.sum(axis=1) + leaving.sum(axis=1), 1):
        raise SemihmmError(
            f"HTK cannot hold {quote(name)}: it must emit, and each state's arcs and its "
            "probability of ending must sum to 1. Give the model end probabilities."
        )
    try:
        reached = np.linalg.solve(np.eye(count) - nulls, leaving)
    except np.linalg.LinAlgError:
        raise DivergenceError(
            f"The null arcs of {quote(name)} form a cycle that never ends."
        ) from None
    matrix = reached[[topology.start, *pairs[:, 0]]]
    return pairs[:, 1], np.vstack([np.maximum(matrix, 0), np.zeros(len(pairs) + 2)])
