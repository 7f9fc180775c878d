import itertools
import math
import re

import pytest

from semihmm.errors import FormatError, SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.semirings import LOG
from semihmm.speech.text import grammar
from semihmm.speech.text.grammar import phrase_graph, read_grammar


@pytest.fixture
def jsgf(tmp_path):
    def read(rules):
        (tmp_path / "g.gram").write_text(f"#JSGF V1.0;\ngrammar g;\n{rules}\n")
        return read_grammar(tmp_path / "g.gram")

    return read


def probability(graph, words):
    return math.exp(-(Graph.chain(words) @ graph.over(LOG)).total())


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ("public <s> = a [b] c*;", "ab?c*"),
        ("public <s> = (a | b c)+ a;", "(a|bc)+a"),
        ("public <s> = a* | b+;", "a*|b+"),
        ("public <s> = ([a] [b])* c;", "(a?b?)*c"),
        ("public <s> = a <s> <NULL> | b;", "a*b"),
        ("public <s> = a [<t>]; <t> = b <s> | c;", "a(ba)*c?"),
        ("public <s> = <t> c <t>; <t> = a [<t>] | b;", "(a+|a*b)c(a+|a*b)"),
        ("public <s> = a <VOID> | b <NULL> c {tag};", "bc"),
        ("public <s> = a; public <t> = b <s>; <u> = c;", "a|ba"),
        ("public <s> = /0/ a | /2/ b;", "b"),
    ],
)
def test_a_grammar_accepts_what_its_regular_expression_matches(jsgf, rules, pattern):
    graph = jsgf(rules).over(None)
    for words in (s for n in range(5) for s in itertools.product("abc", repeat=n)):
        assert (Graph.chain(words) @ graph).total() == bool(re.fullmatch(pattern, "".join(words)))


def test_weights_are_shares_and_sentences_sum_to_one(jsgf):
    graph = jsgf("public <s> = (/3/ a | /1/ b) [c] ([d])*;")
    assert probability(graph, "ac") == pytest.approx(3 * probability(graph, "bc"))
    assert graph.over(LOG).total() == pytest.approx(0.0, abs=1e-9)


@pytest.mark.parametrize(
    "rules",
    ["public <s> = <s> a | a;", "public <s> = a <s> b | c;", "public <s> = <t> b; <t> = a [<s>];"],
)
def test_recursion_that_never_ends_is_refused_with_its_line(jsgf, rules):
    with pytest.raises(FormatError, match=r"g\.gram:3: .*s>.*without end"):
        jsgf(rules)


def test_a_grammar_that_doubles_sixty_times_is_refused_at_the_limit(jsgf, monkeypatch):
    monkeypatch.setattr(grammar, "MOST_ITEMS", 10_000)
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(60))
    with pytest.raises(FormatError, match="limit of 10,000"):
        jsgf(f"public {rules} <r60> = a;")


def test_a_chain_of_rules_deeper_than_pythons_stack_is_expanded(jsgf):
    rules = "".join(f"<r{n}> = a <r{n + 1}>;" for n in range(3000))
    assert len(jsgf(f"public {rules} <r3000> = a;").best_path().outputs) == 3001


@pytest.mark.parametrize(
    ("name", "allowed", "forbidden"),
    [
        ("jsgf/sphinx4/test.gram", "could you stop stop thanks", "stop go"),
        ("jsgf/sphinx4/test.gram", "stop and start and stop", "stop and"),
        ("jsgf/sphinx4/weights.gram", "one zero zero", "two"),
        ("jsgf/pocketsphinx/test.gram", "another", "another something"),
        ("jsgf/pocketsphinx/polite.gram", "please thank you kindly", "thank"),
        ("jsgf/pocketsphinx/goforward.gram", "go forward ten meters", "go ten"),
        ("jsgf/pocketsphinx/public.gram", "import", "name"),
        ("htk_slf/julius-grammar-kit/ex.slf", "SENT-START DIAL ONE TWO SENT-END", "DIAL"),
        ("htk_slf/ldc-bpcsad/phone_net", "speech nonspeech speech", ""),
    ],
)
def test_other_tools_grammars(shared, name, allowed, forbidden):
    graph = read_grammar(shared / "formats" / name).over(None)
    assert (Graph.chain(allowed.split()) @ graph).total()
    assert not (Graph.chain(forbidden.split()) @ graph).total()


def test_a_list_of_phrases_in_a_file_or_in_python(tmp_path):
    phrases = ["lights on", "lights", "stop"]
    (tmp_path / "phrases.txt").write_text("\r\n\r\n".join(phrases))
    for graph in (read_grammar(tmp_path / "phrases.txt"), phrase_graph([*phrases, "stop"])):
        weights = {" ".join(path.outputs): path.weight for path in graph.paths()}
        assert weights == pytest.approx(dict.fromkeys(phrases, math.log(3)))
    with pytest.raises(SemihmmError, match="at least one"):
        phrase_graph([])


def test_a_remark_is_told_from_a_spoken_sign(tmp_path):
    (tmp_path / "g").write_text("# keys\npublic <key> = one # now\n | # two | #\n; # done\n")
    said = sorted(path.outputs for path in read_grammar(tmp_path / "g").paths())
    assert said == [("#",), ("#", "two"), ("one", "#", "now")]


def test_one_text_is_no_list_of_phrases():
    with pytest.raises(SemihmmError, match="must be a list"):
        phrase_graph("go left")
