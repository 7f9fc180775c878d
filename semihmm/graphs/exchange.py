"""Graphs to and from networkx, OpenFst's text format and the records of an archive."""

import math
import numbers
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from semihmm.errors import FormatError, SemihmmError, quote, suggestion
from semihmm.formats.archive import pack, write_archive
from semihmm.formats.fst_text import FstText, read_fst_text, write_fst_text
from semihmm.formats.text import FilePath
from semihmm.graphs.arguments import Parts, checked_final, checked_weights, numbered, slot_weights
from semihmm.graphs.labels import FAILURE, Labels
from semihmm.graphs.topology import Topology
from semihmm.semirings import Semiring
from semihmm.semirings.semiring import checked, standard


def read(
    path: FilePath, semiring: Semiring | None, **options: Any
) -> tuple[Topology, np.ndarray | None]:
    """The topology in a text file, and its weights if there is a semiring to give them meaning."""
    if semiring is None:
        text = read_fst_text(path, **options)
    elif isinstance(semiring.one, numbers.Real) and isinstance(semiring.zero, numbers.Real):
        text = read_fst_text(path, one=float(semiring.one), zero=float(semiring.zero), **options)
    else:
        raise SemihmmError(
            f"A graph file holds plain numbers, which are not weights of the {semiring.name} "
            "semiring. Read it under semihmm.LOG, and convert it with over."
        )
    topology = Topology(
        len(text.states), text.start, text.source, text.target, text.input, text.output,
        text.final, Labels(text.input_labels), Labels(text.output_labels), text.states,
    )  # fmt: skip
    values = np.concatenate([text.weights, text.final_weights])  # type: ignore[list-item]
    if semiring is None:
        if values.any() and (values != 1).any():
            raise SemihmmError(
                f"{path} has weights. Pass their semiring, such as semihmm.TROPICAL."
            )
        return topology, None
    try:
        return topology, checked_weights(topology, semiring, _in_kind(values, semiring.one))
    except SemihmmError as error:
        raise FormatError(f"{path}: {error}") from None


def _in_kind(values: np.ndarray, one: Any) -> Any:
    """Numbers as the kind that `one` is, such as an integer or a fraction, where they fit it."""
    if isinstance(one, float):
        return values
    if isinstance(one, Fraction):
        return [Fraction(repr(v)) if math.isfinite(v) else v for v in values.tolist()]
    return [type(one)(v) if v.is_integer() else v for v in values.tolist()]


def write(path: FilePath, topology: Topology, weights: np.ndarray | None, **tables: Any) -> None:
    """Write a graph whose weights are plain numbers."""
    arcs = finals = None
    if weights is not None:
        weights = _numbers(f"Cannot write {path}: a graph file", weights)
        arcs, finals = np.split(weights.astype(np.float64), [topology.arc_count])
    text = FstText(
        topology.names, topology.start, topology.source, topology.target, topology.input,
        topology.output, topology.input_labels, topology.output_labels, arcs, topology.final,
        finals,
    )  # fmt: skip
    write_fst_text(path, text, **tables)


def to_networkx(topology: Topology, semiring: Semiring | None, weights: np.ndarray | None) -> Any:
    """A `MultiDiGraph` that holds everything, so that `from_networkx` needs nothing else."""
    import networkx

    names = list(topology.names)
    if None in names:
        raise SemihmmError("networkx allows no node called None; give that state another name.")
    final: Any = [names[state] for state in topology.final.tolist()]
    edges = [(*arc[:2], {"input": arc[2], "output": arc[3]}) for arc in topology.spell_arcs()]
    if weights is not None:
        values = weights.tolist()
        final = dict(zip(final, values[len(edges) :], strict=True))
        for (_, _, attributes), weight in zip(edges, values, strict=False):
            attributes["weight"] = weight
    start = names[topology.start] if names else None
    network = networkx.MultiDiGraph(start=start, final=final, semiring=semiring)
    network.add_nodes_from(names)
    network.add_edges_from(edges)
    return network


def to_plain_networkx(
    topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
) -> Any:
    """The same with only text and numbers in it, which is all that GraphML holds."""
    import networkx

    names = [str(name) for name in topology.names]
    if len(set(names)) < len(names):
        raise SemihmmError("Two states are spelt alike, so they would become one node.")
    values: list[Any] = [True] * topology.slot_count
    network = networkx.MultiDiGraph()
    if semiring is not None and weights is not None:
        values = [
            w if isinstance(w, int) else float(w) for w in _numbers("A plain network", weights)
        ]
        network.graph["semiring"] = semiring.name
    if names:
        network.graph["start"] = names[topology.start]
    network.add_nodes_from(names)
    for slot, state in enumerate(topology.final.tolist(), topology.arc_count):
        network.nodes[names[state]]["final"] = values[slot]
    for number, (_, _, reads, writes) in enumerate(topology.spell_arcs()):
        sides = {"failure": True} if reads is FAILURE else {"input": reads, "output": writes}
        attributes = {
            side: label if type(label) in (str, int, float, bool) else str(label)
            for side, label in sides.items()
            if label is not None
        }
        if weights is not None:
            attributes["weight"] = values[number]
        network.add_edge(
            names[topology.source[number]], names[topology.target[number]], **attributes
        )
    return network


def _numbers(holder: str, weights: np.ndarray) -> np.ndarray:
    if weights.dtype == object and not all(isinstance(w, numbers.Real) for w in weights):
        raise SemihmmError(
            f"{holder} holds plain numbers as weights. Convert them with "
            "over(semihmm.LOG, convert=...)."
        )
    return weights


def from_networkx(
    network: Any, start: Hashable, final: Any, semiring: Semiring | None, weight: Hashable
) -> Parts:
    """What is left out is taken from the network's own attributes."""
    if not hasattr(network, "is_directed"):
        raise SemihmmError(f"Expected a networkx graph, not a {type(network).__name__}.")
    start = network.graph.get("start") if start is None else start
    semiring = network.graph.get("semiring") if semiring is None else semiring
    if semiring is not None:
        semiring = standard(semiring) if isinstance(semiring, str) else checked(semiring)
    if final is None:
        marked = {node: w for node, w in network.nodes(data="final") if w is not None}
        final = network.graph.get("final", marked if semiring else [*filter(marked.get, marked)])
    if not len(network):
        return numbered([], None, {}, semiring)
    if start is None:
        raise SemihmmError("The networkx graph names no start; pass start= and final=.")
    ends = checked_final(final, semiring)
    arcs = _networkx_arcs(network, semiring, weight, [start, *ends])
    return numbered(arcs, start, ends, semiring, network)


def _networkx_arcs(
    network: Any, semiring: Semiring | None, weight: Hashable, named: Iterable[Hashable]
) -> list[tuple[Any, ...]]:
    """The edges as arcs. An undirected edge goes both ways."""
    for node in named:
        if node not in network:
            raise SemihmmError(
                f"The networkx graph has no node {quote(node)}{suggestion(node, network)}."
            )
    arcs = []
    for source, target, attributes in network.edges(data=True):
        label = FAILURE if attributes.get("failure") is True else attributes.get("label")
        rest: tuple[Any, ...] = (attributes.get("input", label), attributes.get("output", label))
        if semiring is not None:
            if weight is not None and weight not in attributes:
                raise SemihmmError(
                    f"The edge from {quote(source)} to {quote(target)} has no {quote(weight)}"
                    f"{suggestion(weight, attributes)}. Name the attribute with weight=, or pass "
                    "weight=None to give every arc the semiring's one."
                )
            rest += (semiring.one if weight is None else attributes[weight],)
        arcs.append((source, target, *rest))
        if not network.is_directed() and source != target:
            arcs.append((target, source, *rest))
    return arcs


def to_record(
    topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
) -> dict[str, Any]:
    record = {"skeleton": topology.to_record(), "semiring": None, "weights": None}
    if semiring is None or weights is None:
        return record
    if not semiring.is_standard:
        raise SemihmmError(
            f"A file holds no code, so it cannot hold the {semiring.name} semiring. "
            "Convert the graph with over(semihmm.LOG, convert=...) before saving it."
        )
    plain = weights.tolist() if weights.dtype == object else weights
    return record | {"semiring": semiring.name, "weights": plain}


def save(
    path: FilePath, topology: Topology, semiring: Semiring | None, weights: np.ndarray | None
) -> None:
    """Write the record in a form that loads quickly. Most of that time goes to the checksum."""
    record = to_record(topology, semiring, weights)
    own = record["skeleton"]
    for name in ("source", "target", "input", "output"):
        own[name] = own[name].astype(np.min_scalar_type(-1 - int(own[name].max(initial=0))))
    if own["names"] is not None:
        own["names"] = {"packed": pack(own["names"])}
    write_archive(path, "graph", record)


def from_record(record: dict[str, Any]) -> Parts:
    try:
        topology, weights = Topology.from_record(record["skeleton"]), record["weights"]
        if record["semiring"] is None:
            return topology, None, None
        semiring, arcs = standard(record["semiring"]), topology.arc_count
        weights = slot_weights(topology, semiring, weights[:arcs], weights[arcs:])
        return topology, semiring, checked_weights(topology, semiring, weights)
    except (SemihmmError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise FormatError(f"The saved graph is damaged ({error})") from error
