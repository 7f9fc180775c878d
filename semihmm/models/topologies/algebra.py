"""Composition, concatenation, union and closure of models.

The topologies are joined as those of graphs are. Each new slot then inherits the factors of the
slots that it was made from, so counts go back to the models that went in.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.categorical import Categorical
from semihmm.emissions.stacking import stack
from semihmm.errors import SemihmmError, listing
from semihmm.graphs.arc_map import ArcMap
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import Labels, renumber
from semihmm.graphs.operations import rational
from semihmm.graphs.operations.compose import compose
from semihmm.graphs.topology import Topology
from semihmm.models.parameters import Parameters
from semihmm.models.symbols import Symbols
from semihmm.models.topologies.missing_context import require_context
from semihmm.models.topologies.parts import Assembly, pool, renumber_factors
from semihmm.models.transitions import Transitions
from semihmm.models.wiring import (
    BREAKS,
    CONTINUES,
    Level,
    Wiring,
    came_from,
    output_level,
    pack_factors,
)


def model_then_graph(model: Assembly, graph: Graph) -> Assembly:
    """`model @ graph`. The graph's weights are fixed."""
    require_context(model.wiring.writer.output_labels, graph.topology.input_labels)
    return model._replace(wiring=_compose(model.wiring, _wiring_of(graph)))


def model_then_model(left: Assembly, right: Assembly) -> Assembly:
    """`left @ right`, where `right` reads the outputs of `left`. Both sides train."""
    right = over_symbols(right)
    if not isinstance(right.parameters.emissions, Symbols):
        raise SemihmmError(
            "The right side of Model @ Model reads the outputs of the left, so it must emit "
            f"symbols; this one has {type(right.parameters.emissions).__name__} emissions. "
            "Put the model that reads frames on the left."
        )
    (pooled,) = pool(left, [right])
    wiring = _compose(left.wiring, renumber_factors(right.wiring, pooled.transitions))
    added = right.parameters.transitions._take(pooled.added_transitions)
    transitions = Transitions._join([left.parameters.transitions, added])
    parameters = Parameters(transitions, left.parameters.emissions)
    return Assembly(wiring, parameters, left.parts + pooled.added_parts)


def graph_then_model(graph: Graph, model: Assembly) -> Assembly:
    """`graph @ model`. The graph writes the model's symbols, or else maps its emission rows."""
    model = over_symbols(model)
    transitions, emissions = model.parameters
    left, right = _wiring_of(graph), model.wiring
    if isinstance(emissions, Symbols):
        emissions = Symbols(left.topology.input_labels)
    else:
        labels = right.topology.input_labels
        strangers = [label for label in left.topology.input_labels if label not in labels.numbers]
        if strangers:
            raise SemihmmError(
                f"A graph before a model with {type(emissions).__name__} emissions reads rows of "
                f"its table, 0 to {len(labels) - 1}; this one reads {listing(strangers)}."
            )
        left = _relabel(left, left.topology.input_labels.match(labels)[0], labels)
    topology, arc_map = compose(left.topology, right.writer)
    levels = [_carry(level, 1, topology, arc_map) for level in right.levels]
    wiring = _rewire([left, right], topology, arc_map, levels, home_operands=[1])
    return Assembly(wiring, Parameters(transitions, emissions), model.parts)


def concatenate(models: Sequence[Assembly]) -> Assembly:
    """`a + b + ...`."""
    wirings, whole = _side_by_side(models)
    joined = rational.concatenate([wiring.topology for wiring in wirings])
    return whole._replace(wiring=_join(wirings, *joined))


def unite(models: Sequence[Assembly]) -> Assembly:
    """`a | b | ...`."""
    wirings, whole = _side_by_side(models)
    joined = rational.unite([wiring.topology for wiring in wirings])
    return whole._replace(wiring=_join(wirings, *joined))


def closure(model: Assembly) -> Assembly:
    """Any number of passes through the model."""
    joined = rational.closure(model.wiring.topology)
    return model._replace(wiring=_join([model.wiring], *joined))


def fixed(graph: Graph) -> Assembly:
    """A graph as a model over its input symbols, with nothing to train."""
    graph = graph.remove_failures()
    nothing = Transitions._checked([], np.empty(0, int), ())
    return Assembly(
        _wiring_of(graph), Parameters(nothing, Symbols(graph.topology.input_labels)), ()
    )


def over_symbols(model: Assembly) -> Assembly:
    """A categorical model with an arc for each symbol, whose table has become transitions."""
    transitions, table = model.parameters
    if not isinstance(table, Categorical):
        return model
    # Where states emit, they remain what the model writes.
    wiring = model.wiring
    old = wiring.writer if wiring.hidden_start else wiring.topology
    numbers = transitions.size + np.arange(table.probabilities.size).reshape(len(table), -1)
    copies = np.where(old.input < 0, 1, numbers.shape[1])
    arcs = np.repeat(np.arange(old.arc_count), copies)
    symbol = np.arange(len(arcs)) - (np.cumsum(copies) - copies)[arcs]
    symbol[old.input[arcs] < 0] = -1
    labels = Labels(table.symbols or range(numbers.shape[1]))
    topology = replace(
        old,
        source=old.source[arcs],
        target=old.target[arcs],
        input=symbol,
        input_labels=labels,
        output=old.output[arcs],
        breaks=np.flatnonzero(old.is_break[arcs]),
    )
    slots = np.append(arcs, np.arange(old.arc_count, old.slot_count))
    emitted = np.full((len(slots), 1), -1)
    emitted[: len(arcs), 0] = np.where(symbol < 0, -1, numbers[old.input[arcs], symbol])
    wiring = replace(
        wiring,
        topology=topology,
        hidden_start=False,
        factors=pack_factors([wiring.factors[slots], emitted]),
        fixed=wiring.fixed[slots],
        levels=tuple(level._replace(marks=level.marks[arcs]) for level in wiring.levels),
    )
    parts = tuple(
        part._replace(rows=None, table=(numbers[part.rows], table.symbols))
        if part.rows is not None
        else part
        for part in model.parts
    )
    transitions = Transitions._join([transitions, Transitions._of_table(table)])
    return Assembly(wiring, Parameters(transitions, Symbols(labels)), parts)


def join_emissions(tables: Sequence[Emissions]) -> tuple[Emissions, list[np.ndarray]]:
    """One table for several models, and the new number of each row of each."""
    named = [table for table in tables if isinstance(table, Symbols)]
    if len(named) == len(tables):
        joined = Symbols(dict.fromkeys(symbol for table in named for symbol in table.symbols))
        return joined, [table.symbols.match(joined.symbols)[0] for table in named]
    if any(map(len, named)):
        raise SemihmmError(
            "Arcs that name symbols cannot be joined to a model that has an emission table. "
            "Give both a table, such as a Categorical."
        )
    ends = np.cumsum([len(table) for table in tables])
    rows = [np.arange(end - len(table), end) for table, end in zip(tables, ends, strict=True)]
    return stack([table for table in tables if len(table)]), rows


def input_labels(emissions: Emissions) -> Labels:
    """What arcs call the rows of a table."""
    return emissions.symbols if isinstance(emissions, Symbols) else Labels(range(len(emissions)))


def graph_log_probs(graph: Graph) -> np.ndarray:
    """The log probability of each slot of a graph."""
    return np.concatenate(graph.log_probs())


def _wiring_of(graph: Graph) -> Wiring:
    topology = graph.topology
    factors = np.empty((topology.slot_count, 0), np.int32)
    home = np.arange(topology.state_count, dtype=np.int32)
    own = (output_level("output", topology),)
    return Wiring(topology, factors, graph_log_probs(graph), topology.names, home, own)


def _compose(left: Wiring, right: Wiring) -> Wiring:
    topology, arc_map = compose(left.writer, right.writer)
    levels = [_carry(level, 0, topology, arc_map) for level in left.levels]
    if not right.writer.is_acceptor:
        names = {"word": "phone", "phone": f"level {len(levels) - 1}"}
        levels = [level._replace(name=names.get(level.name, level.name)) for level in levels]
        levels.append(output_level("word" if levels else "output", topology))
    return _rewire([left, right], topology, arc_map, levels, home_operands=[0])


def _side_by_side(models: Sequence[Assembly]) -> tuple[list[Wiring], Assembly]:
    """All the wirings under one set of parameters."""
    first, *others = models
    pools = pool(first, others)
    transitions, tables = [first.parameters.transitions], [first.parameters.emissions]
    wirings, parts = [first.wiring], list(first.parts)
    for (wiring, (own, table), _), pooled in zip(others, pools, strict=True):
        transitions.append(own._take(pooled.added_transitions))
        if len(pooled.added_rows) == len(table):
            tables.append(table)
        elif len(pooled.added_rows):
            tables.append(table.take(pooled.added_rows))
        wirings.append(renumber_factors(wiring, pooled.transitions))
        parts += pooled.added_parts
    table, rows = join_emissions(tables)
    if not isinstance(table, Symbols):
        rows = [rows[0], *(pooled.rows for pooled in pools)]
    labels = input_labels(table)
    wirings = [_relabel(wiring, own, labels) for wiring, own in zip(wirings, rows, strict=True)]
    parameters = Parameters(Transitions._join(transitions), table)
    return wirings, Assembly(first.wiring, parameters, tuple(parts))


def _relabel(wiring: Wiring, rows: np.ndarray, labels: Labels) -> Wiring:
    numbers = renumber(wiring.topology.input, rows)
    return replace(wiring, topology=replace(wiring.topology, input=numbers, input_labels=labels))


def _join(operands: Sequence[Wiring], topology: Topology, arc_map: ArcMap) -> Wiring:
    """Levels of one name become one. No segment runs on into another operand."""
    labels: dict[str, list[Hashable]] = {}
    marks: dict[str, np.ndarray] = {}
    # The first links are those of each operand's own arcs.
    for operand, (_, new, old) in zip(operands, arc_map.slots, strict=False):
        for level in operand.levels:
            if level.name not in labels:
                labels[level.name] = []
                marks[level.name] = np.full(topology.arc_count, BREAKS, np.int32)
            own = level.marks[old]
            marks[level.name][new] = np.where(own < 0, own, own + len(labels[level.name]))
            labels[level.name] += level.labels
    levels = [Level(name, tuple(labels[name]), marks[name]) for name in labels]
    return _rewire(operands, topology, arc_map, levels, range(len(operands)))


def _carry(level: Level, operand: int, topology: Topology, arc_map: ArcMap) -> Level:
    arcs = came_from(arc_map.slots, operand, topology.slot_count)[: topology.arc_count]
    return level._replace(marks=np.append(level.marks, np.int32(CONTINUES))[arcs])


def _rewire(
    operands: Sequence[Wiring],
    topology: Topology,
    arc_map: ArcMap,
    levels: Sequence[Level],
    home_operands: Sequence[int],
) -> Wiring:
    fixed, width = np.zeros(topology.slot_count), np.zeros(topology.slot_count, np.int32)
    # A link's factors go in the first columns that none of its slots has used.
    blocks = []
    for operand, new, old in arc_map.slots:
        fixed[new] += operands[operand].fixed[old]
        own, begin = operands[operand].factors[old], width[new].max(initial=0)
        width[new] = begin + own.shape[1]
        blocks.append((new, slice(begin, begin + own.shape[1]), own))
    factors = np.full((topology.slot_count, width.max(initial=0)), -1, np.int32)
    for new, columns, own in blocks:
        factors[new, columns] = own

    homes, added = operands[home_operands[0]].homes, list[Hashable]()
    home = np.full(topology.state_count, -1, np.int32)
    for operand, new, old in arc_map.states:
        if operand == home_operands[0]:
            home[new] = operands[operand].home[old]
        elif operand in home_operands:
            home[new] = operands[operand].home[old] + len(homes) + len(added)
            added += operands[operand].homes
    if (home < 0).any():
        home[home < 0] = len(homes) + len(added)
        added.append("join")
    homes = (*homes, *added) if added else homes
    if topology.start < 0:
        topology = replace(topology, input_labels=operands[0].topology.input_labels)
    return Wiring(topology, pack_factors([factors]), fixed, homes, home, tuple(levels))
