import math
import re

import pytest

from semihmm.errors import SemihmmError
from semihmm.formats.lexicon import read_lexicon
from semihmm.graphs.graph import Graph
from semihmm.semirings import LOG, PROBABILITY
from semihmm.speech.text.grammar import phrase_graph
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.vocabulary import add_words, fit_vocabulary


def sentences(graph):
    return {path.outputs for path in graph.paths()}


def test_one_warning_counts_the_misfits_on_each_side():
    graph = phrase_graph(["go left", "go right", "jump", "<unk>"])
    expected = (
        r'2 words \("right", "jump"\) of the language model.* 1 word \("stop"\) of the lexicon'
    )
    fitted, misfits = fit_vocabulary(graph, ["go", "left", "stop", "<s>"])
    assert re.match(expected, misfits)
    assert sentences(fitted) == {("go", "left")}


def test_the_an4_model_has_five_words_that_its_lexicon_lacks(shared):
    graph = LanguageModel.read(shared / "an4" / "an4.lm").graph()
    words = {entry.word for entry in read_lexicon(shared / "an4" / "an4.dic")}
    assert fit_vocabulary(graph, words)[1].startswith("5 words")


def test_letter_case_follows_the_lexicon_and_an_exact_match_wins():
    fitted, _ = fit_vocabulary(phrase_graph(["Tell US", "tell us"]), ["TELL", "us", "US"])
    assert sentences(fitted) == {("TELL", "US"), ("TELL", "us")}


def test_a_grammar_need_not_use_the_whole_lexicon_and_its_sentence_marks_are_silent():
    graph = phrase_graph(["SENT-START go SENT-END"])
    assert sentences(fit_vocabulary(graph, ["go", "stop"], closed=True)[0]) == {("go",)}


def test_typed_phrases_may_have_punctuation_and_compound_words():
    graph = phrase_graph(["Go, twenty-one !", ["New York"]])
    fitted, _ = fit_vocabulary(graph, ["GO", "TWENTY", "ONE", "NEW", "YORK"], closed=True)
    assert sentences(fitted) == {("GO", "TWENTY", "ONE"), ("NEW", "YORK")}


def test_a_graph_with_no_sentence_left_is_refused_with_the_words():
    with pytest.raises(SemihmmError, match='No sentence.*"jump"'):
        fit_vocabulary(phrase_graph(["go jump"]), ["go"], closed=True)


def test_weights_become_costs():
    graph = Graph([(0, 1, "One", "One", 0.25)], 0, {1: 0.5}, PROBABILITY)
    path = fit_vocabulary(graph, ["ONE"])[0].best_path()
    assert (path.outputs, path.weight) == (("ONE",), pytest.approx(math.log(8)))


def test_added_words_share_the_probability_of_unknown_ones():
    model = LanguageModel.estimate([["a", "b"], ["b"]])
    opened = add_words(model.graph(exact=True), ["x", "y"])
    assert opened.over(LOG).total() == pytest.approx(0.0, abs=1e-8)
    assert (Graph.chain("ax") @ opened).total() == pytest.approx(math.log(2) - model.score("a x"))
