"""Graphs to and from networkx and OpenFst's text format."""

import math
from collections import Counter
from fractions import Fraction

import networkx
import pytest
from support.graphs import EXACT, LANGUAGES, cyclic_graph, relation, same

from semihmm.errors import FormatError, SemihmmError
from semihmm.graphs import Graph
from semihmm.semirings import COUNTING, ENTROPY, LOG, PROBABILITY, TROPICAL

pytestmark = pytest.mark.usefixtures("uncompiled")


@pytest.mark.parametrize("semiring", [None, PROBABILITY, COUNTING])
def test_networkx_round_trip(semiring):
    for graph in (cyclic_graph(0, semiring), Graph([], None, [], semiring)):
        back = Graph.from_networkx(graph.to_networkx())
        assert Counter(back.arcs) == Counter(graph.arcs)
        for part in ("states", "start", "final", "semiring"):
            assert getattr(back, part) == getattr(graph, part)


def test_routes_on_a_networkx_graph_are_those_that_networkx_finds():
    network = networkx.les_miserables_graph()
    graph = Graph.from_networkx(network, "Myriel", ["Gavroche"], TROPICAL)
    assert graph.distances() == networkx.single_source_dijkstra_path_length(network, "Myriel")
    assert networkx.path_weight(network, graph.best_path().states, "weight") == graph.total()
    hops = networkx.shortest_path_length(network, "Myriel", "Gavroche")
    assert len(Graph.from_networkx(network, "Myriel", ["Gavroche"]).best_path().arcs) == hops


def test_what_a_networkx_graph_lacks_is_named():
    network = networkx.DiGraph([("a", "b", {"length": 1.0})])
    with pytest.raises(SemihmmError, match='from "a" to "b" has no "weight"'):
        Graph.from_networkx(network, "a", ["b"], TROPICAL)
    with pytest.raises(SemihmmError, match='no node "c"'):
        Graph.from_networkx(network, "a", ["c"])
    with pytest.raises(SemihmmError, match="no start"):
        Graph.from_networkx(network)
    assert Graph.from_networkx(network, "a", ["b"], COUNTING, weight=None).total() == 1


@pytest.mark.parametrize("labels", [(1, 2, None), ("a", "ʃ", "#0", None)])
@pytest.mark.parametrize("semiring", [LOG, TROPICAL])
def test_openfst_reads_what_we_write_and_we_read_what_it_prints(tmp_path, labels, semiring):
    random = cyclic_graph(3, semiring, labels=labels)
    graph = Graph(random.arcs[::-1], random.start, random.final, semiring)
    tables = {}
    if isinstance(labels[0], str):
        tables = {"input_symbols": tmp_path / "in.syms", "output_symbols": tmp_path / "out.syms"}
    graph.write(tmp_path / "ours.txt", **tables)
    fst = pytest.importorskip("pywrapfst", reason="needs Pynini, which has no build here")
    symbols = {f"{key[0]}symbols": fst.SymbolTable.read_text(path) for key, path in tables.items()}
    compiler = fst.Compiler(arc_type="log" if semiring is LOG else "standard", **symbols)
    compiler.write((tmp_path / "ours.txt").read_text())
    machine = compiler.compile()
    total = float(fst.shortestdistance(machine, 1e-7, reverse=True)[machine.start()])
    assert total == pytest.approx(graph.total(), abs=1e-4)
    (tmp_path / "theirs.txt").write_text(machine.print(**symbols))
    assert same(
        relation(Graph.read(tmp_path / "ours.txt", semiring, **tables), 4), relation(graph, 4)
    )
    printed = Graph.read(tmp_path / "theirs.txt", semiring, **tables)
    assert relation(printed, 4) == pytest.approx(relation(graph, 4), abs=1e-4)


def test_numbers_in_a_file_take_the_kind_of_the_semiring(tmp_path):
    path = tmp_path / "graph.txt"
    path.write_text("0 1 a a 0.1\n0 1 b b\n1 3\n")
    assert Graph.read(path, EXACT).total() == Fraction(33, 10)
    assert Graph.read(path, PROBABILITY).total() == pytest.approx(3.3)
    assert Graph.read(path, TROPICAL).total() == 3.0
    for semiring, message in ((None, "has weights"), (ENTROPY, "plain numbers")):
        with pytest.raises(SemihmmError, match=message):
            Graph.read(path, semiring)
    path.write_text("0 1 a a -2\n1\n")
    with pytest.raises(FormatError, match="graph.txt.*weighs -2"):
        Graph.read(path, PROBABILITY)
    with pytest.raises(SemihmmError, match="plain numbers"):
        Graph.chain("a").over(LANGUAGES).write(path)
    Graph.chain("ab").write(path)
    assert Graph.read(path, None).arcs == Graph.chain("ab").arcs


@pytest.fixture
def sphinx(shared):
    def read(name):
        stem = shared / "formats/fst_text/sphinx4" / name
        tables = {
            f"{side}_symbols": stem.with_name(f"{stem.name}.{side}.syms")
            for side in ("input", "output")
        }
        states = stem.with_name(f"{stem.name}.states.syms")
        found = {
            key: path for key, path in (tables | {"state_symbols": states}).items() if path.exists()
        }
        return Graph.read(stem.with_name(f"{stem.name}.fst.txt"), TROPICAL, **found)

    return read


def test_composition_gives_the_results_that_sphinx_expects(sphinx):
    composed = sphinx("compose/A") @ sphinx("compose/B")
    assert relation(composed, 6) == pytest.approx(
        relation(sphinx("compose/fstcompose"), 6), abs=1e-5
    )
    composed = sphinx("composeeps/A") @ sphinx("composeeps/B")
    assert relation(composed) == pytest.approx(relation(sphinx("composeeps/fstcomposeeps")))


def test_an_optimised_lexicon_spells_words_as_the_plain_one_does(shared, mode):
    folder = shared / "formats/fst_text/openfst"
    tables = {"input_symbols": folder / "ascii.syms", "output_symbols": folder / "wotw.syms"}
    lexicon = Graph.read(folder / "lexicon_opt.txt.gz", TROPICAL, **tables)
    path = (Graph.chain([*"Mars", "<space>", *"man", "!"]) @ lexicon).best_path()
    assert path.outputs == ("Mars", "man")
    assert path.weight < math.inf


def test_labels_that_look_like_weights_are_written_only_beside_weights(tmp_path):
    chain = Graph.chain(["0.5", "1.5"])
    with pytest.raises(SemihmmError, match="read back as weights"):
        chain.write(tmp_path / "graph")
    chain.over(TROPICAL).write(tmp_path / "graph")
    assert Graph.read(tmp_path / "graph").arcs[0] == (0, 1, "0.5", "0.5", 0.0)
