import copy
import pickle
import random

import networkx
import numpy as np
import pytest
from support.graphs import EXACT, cyclic_graph, relation, same
from support.saved import FOLDER

import semihmm as sh
from semihmm.formats.archive import read_archive, write_archive

pytestmark = pytest.mark.usefixtures("uncompiled")

BACKING_OFF = sh.Graph(
    [
        ("seen", ("end", 1), "a", "x y", 1.0),
        ("seen", "any", sh.FAILURE, None, 0.25),
        ("any", ("end", 1), "a", None, 0.5),
        ("any", ("end", 1), 7, "", 2.0),
    ],
    "seen",
    {("end", 1): 0.125},
    sh.TROPICAL,
)
LEXICON = sh.Graph.lexicon({"a": [["ah"]], "bee": [["b", "iy"]]}, silence="sil")


@pytest.mark.parametrize(
    "graph",
    [
        BACKING_OFF,
        *(cyclic_graph(0, s) for s in (sh.LOG, sh.COUNTING, sh.BOOLEAN, sh.ENTROPY, None)),
        LEXICON @ sh.Graph.chain(["bee"]),
        *(sh.Graph.chain(range(count)) for count in (0, 127, 128, 129)),
        sh.Graph.chain("a") @ sh.Graph.chain("b"),
        sh.rewrite_rule(sh.Graph.string_map({"a": "b"}), None, sh.Graph.chain("c"), "abc"),
    ],
    ids=repr,
)
def test_a_saved_graph_comes_back_the_same(tmp_path, graph):
    graph.save(tmp_path / "saved")
    back = pickle.loads(pickle.dumps(sh.load(tmp_path / "saved")))
    for name in ("arcs", "states", "start", "final", "semiring", "failures"):
        assert getattr(back, name) == getattr(graph, name)
    assert back.to_arrays()["breaks"].tolist() == graph.to_arrays()["breaks"].tolist()
    back.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "saved").read_bytes()


def test_a_graph_of_format_version_1_still_loads():
    graph = sh.load(FOLDER / "backing-off.graph")
    assert (graph.arcs, graph.total()) == (BACKING_OFF.arcs, 1.125)


def test_what_a_file_cannot_hold_leaves_the_old_one(tmp_path):
    LEXICON.save(tmp_path / "saved")
    for graph, cause in [
        (LEXICON.over(EXACT), "exact semiring"),
        (sh.Graph([], len, []), "Cannot"),
    ]:
        with pytest.raises(sh.SemihmmError, match=cause):
            graph.save(tmp_path / "saved")
    assert sh.load(tmp_path / "saved").arcs == LEXICON.arcs


def test_a_changed_or_cut_file_is_refused(tmp_path):
    whole, rng = (FOLDER / "backing-off.graph").read_bytes(), random.Random(0)
    for at in rng.sample(range(len(whole)), 50):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            (tmp_path / "damaged").write_bytes(damaged)
            with pytest.raises(sh.FormatError, match="damaged"):
                sh.load(tmp_path / "damaged")


def test_wrong_content_under_a_right_checksum_is_refused_or_harmless(tmp_path):
    _, record = read_archive(FOLDER / "backing-off.graph")
    values = [None, -2, 10**12, 0.5, "x", [], [[1]], {}, np.array([9] * 4), np.full(5, np.nan)]
    places = [(None, key) for key in record] + [("skeleton", key) for key in record["skeleton"]]
    for part, key in places:
        for value in values:
            changed = copy.deepcopy(record)
            changed.get(part, changed)[key] = value
            write_archive(tmp_path / "wrong", "graph", changed)
            try:
                graph = sh.load(tmp_path / "wrong")
            except sh.FormatError as error:
                assert "wrong: " in str(error)
            else:
                assert len(graph.arcs) == 4 and graph.total() is not None


def test_any_text_is_a_label_through_a_symbol_table(tmp_path):
    labels = [" ", "New York", "", "\t\n", "\u00a0", "<U+0020>", "<U+0041>", "<space>", "<"]
    tables = dict.fromkeys(["input_symbols", "output_symbols"], tmp_path / "symbols")
    sh.Graph.chain(labels).write(tmp_path / "graph", **tables)
    assert sh.Graph.read(tmp_path / "graph", **tables).best_path().outputs == tuple(labels)
    fst = pytest.importorskip("pywrapfst", reason="needs Pynini")
    table = fst.SymbolTable.read_text(tmp_path / "symbols")
    compiler = fst.Compiler(isymbols=table, osymbols=table)
    compiler.write((tmp_path / "graph").read_text())
    assert compiler.compile().num_states() == table.num_symbols() == len(labels) + 1


@pytest.mark.parametrize(
    "graph",
    [BACKING_OFF, cyclic_graph(0, sh.LOG), cyclic_graph(1, sh.COUNTING), LEXICON],
    ids=repr,
)
def test_a_plain_network_goes_through_graphml(tmp_path, graph):
    networkx.write_graphml(graph.to_networkx(plain=True), tmp_path / "graph.graphml")
    back = sh.Graph.from_networkx(networkx.read_graphml(tmp_path / "graph.graphml"))
    assert back.semiring is graph.semiring
    assert same(
        *(relation(g.over(g.semiring or sh.LOG).remove_failures(), 4) for g in (back, graph))
    )
