import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import FST, saved

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning
from semihmm.formats.fst_text import FstText, read_fst_text, write_fst_text


def listed(graph):
    """The start, the arcs and the finals by name."""
    states, inputs, outputs = (
        graph.states,
        (*graph.input_labels, None),
        (*graph.output_labels, None),
    )
    arcs = zip(graph.source, graph.target, graph.input, graph.output, graph.weights, strict=True)
    return (
        states[graph.start],
        [(states[s], states[t], inputs[i], outputs[o], weight) for s, t, i, o, weight in arcs],
        {states[s]: weight for s, weight in zip(graph.final, graph.final_weights, strict=True)},
    )


@pytest.mark.parametrize(
    "text",
    [
        FST,
        FST.replace(" ", ","),
        FST.replace("\n", " # a remark\n"),
        "My graph\nfrom to in out weight\n" + FST,
        FST + "1 3\n1 Infinity\n",
    ],
)
def test_a_transducer_is_read(tmp_path, text):
    arcs = [(0, 1, "a", "x", 0.5), (1, 2, None, "é", 0), (2, 0, "b", None, 1.5)]
    assert listed(read_fst_text(saved(tmp_path, text))) == (0, arcs, {2: 0.25})


@pytest.mark.parametrize(
    ("text", "options", "arc"),
    [
        ("7 1 a\n1", {}, (7, 1, "a", "a", 0)),
        ("0 1 a 0.5\n1", {}, (0, 1, "a", "a", 0.5)),
        ("0 1 a 2\n1", {}, (0, 1, "a", 2, 0)),
        ("0 1 a 2\n1", {"acceptor": True}, (0, 1, "a", "a", 2)),
        ("0 4000000000000 0 3\n", {"one": 1.0}, (0, 4 * 10**12, None, 3, 1)),
        ("0 1 # #0\n", {}, (0, 1, "#", "#0", 0)),
    ],
)
def test_the_fields_of_an_arc_are_told_apart(tmp_path, text, options, arc):
    assert listed(read_fst_text(saved(tmp_path, text), **options))[:2] == (arc[0], [arc])


def test_an_empty_file_is_a_graph_with_no_states(tmp_path):
    assert read_fst_text(saved(tmp_path, "\n"))[:2] == ([], -1)


def test_tables_name_labels_and_states(tmp_path):
    symbols = saved(tmp_path, "# letters\n- 0\n# 1\nb 2\n", "symbols")
    states = saved(tmp_path, "in 0\nout 1\n", "states")
    tables = {"input_symbols": symbols, "output_symbols": symbols, "state_symbols": states}
    graph = read_fst_text(saved(tmp_path, "in out - 2\nin out # 0\nout\n"), **tables)
    assert listed(graph)[1] == [("in", "out", None, "b", 0), ("in", "out", "#", None, 0)]
    with pytest.raises(FormatError, match='file:2: the label "c" is not in .*symbols'):
        read_fst_text(saved(tmp_path, "in out b b\nin out c b\n"), **tables)


def test_symbol_zero_is_epsilon_whatever_its_name(tmp_path):
    with pytest.warns(SemihmmWarning, match='"a" has the number 0'):
        graph = read_fst_text(saved(tmp_path, "0 1 a\n"), input_symbols=saved(tmp_path, "a 0", "s"))
    assert listed(graph)[1] == [(0, 1, None, None, 0)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0 1 a", "expected a final state or an arc with two labels"),
        ("0 1 a b 1 2", "expected a final state"),
        ("0 1 a b 1,2", "field 5 should be a weight"),
        ("0 1 a b nan", "field 5 should be a weight"),
        ("0 -1 a b", "field 2 should be the number of a state"),
        ("end", "field 1 should be the number of a state"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, line, cause):
    with pytest.raises(FormatError, match=f"file:5: {cause}"):
        read_fst_text(saved(tmp_path, FST + line))


def chain(labels):
    steps = np.arange(len(labels))
    sides = steps, steps, tuple(labels), tuple(labels)
    return FstText(range(len(steps) + 1), 0, steps, steps + 1, *sides, None, steps[-1:] + 1, None)


@pytest.mark.parametrize("labels", [["a b"], [""], ["<eps>"], [1, "1"], [0, 1]])
def test_labels_that_would_read_back_wrong_are_refused(tmp_path, labels):
    with pytest.raises(SemihmmError, match="elabel it"):
        write_fst_text(tmp_path / "graph", chain(labels))


@st.composite
def graphs(draw):
    labels = tuple(draw(st.sets(st.text('a0#"<ʃ,.', min_size=1, max_size=3), min_size=1)))
    state, label = st.integers(0, 3), st.integers(-1, len(labels) - 1)
    weight = st.floats(allow_nan=False, allow_infinity=False)
    arcs = draw(st.lists(st.tuples(state, state, label, label, weight)))
    finals = draw(st.dictionaries(state, weight))
    columns = [np.array([arc[n] for arc in arcs], int if n < 4 else float) for n in range(5)]
    ends = np.array([*finals], int), np.array([*finals.values()])
    return FstText([0, 1, 5, 9], draw(state), *columns[:4], labels, labels, columns[4], *ends)


@given(graphs())
def test_a_written_graph_reads_back(tmp_path, graph):
    tables = {"input_symbols": tmp_path / "symbols", "output_symbols": tmp_path / "symbols"}
    write_fst_text(tmp_path / "graph", graph, **tables)
    found = read_fst_text(tmp_path / "graph", **tables)
    assert (found.states, listed(found)) == (graph.states, listed(graph))


@pytest.mark.parametrize(
    "text", ['0,1,"a","b",0.5\n1\n', '"0";"1";"a";"b";"0.5"\n"1"\n', "0\n0,1,a,b,0.5\n1,,,,\n"]
)
def test_a_spreadsheet_gives_the_labels_in_its_cells(tmp_path, text):
    graph = read_fst_text(saved(tmp_path, text))
    assert (graph.input_labels, graph.output_labels, *graph.weights) == (("a",), ("b",), 0.5)


def test_a_weight_with_an_exponent_is_no_label(tmp_path):
    assert read_fst_text(saved(tmp_path, "0 1 a 1e-3\n1\n")).weights.tolist() == [0.001]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,a,b,0.5\n1,2,,c,0.5\n", "file:2: a cell is empty"),
        ("0\t1\ta\tb\t0.5\n1\t2\t\tc\t0.5\n", "file:2: a label seems to be missing"),
        ("0 1 a 0,5\n", "file:1: field 4 should be a weight"),
    ],
)
def test_a_weight_never_becomes_a_label(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_fst_text(saved(tmp_path, text))
