import bz2
import gzip
import itertools
import math
import random

import pytest

from semihmm.errors import SemihmmError
from semihmm.formats.archive import read_archive, write_archive
from semihmm.formats.arpa import read_arpa, write_arpa
from semihmm.graphs.graph import Graph
from semihmm.semirings import LOG
from semihmm.speech.text import language_model as language
from semihmm.speech.text.language_model import LanguageModel

TEN = math.log(10)
TEXT = [s.split() for s in ["a b c", "a b", "b c a b", "c", "a b c", "c c a"]]
# The bigram "a b" is less likely than backing off, and "b a </s>" lacks its prefix.
SMALL = """\\data\\
ngram 1=4
ngram 2=2
ngram 3=1

\\1-grams:
-99 <s> -0.5
-0.7 </s>
-0.4 a -0.1
-0.6 b -0.2

\\2-grams:
-0.3 <s> a -0.05
-2.0 a b

\\3-grams:
-0.01 b a </s>

\\end\\
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.arpa").write_text(SMALL)
    return LanguageModel.read(tmp_path / "small.arpa")


def cost(graph, sentence):
    return (Graph.chain(sentence) @ graph).total()


def test_scores_follow_the_back_off_rule_worked_by_hand(small):
    assert small.score(["a", "b"]) / TEN == pytest.approx(-0.3 - (0.05 + 2.0) - (0.2 + 0.7))
    assert small.score(["b", "a"]) / TEN == pytest.approx(-(0.5 + 0.6) - (0.2 + 0.4) - 0.01)
    assert small.score([]) / TEN == pytest.approx(-0.5 - 0.7)
    assert small.score("<s> a b </s>") == small.score(["a", "b"])


def test_backing_off_never_undercuts_a_listed_ngram(small):
    assert cost(small.graph(), "ab") / TEN == pytest.approx(0.3 + (0.05 + 2.0) + 0.9)
    assert cost(small.graph(exact=True).over(LOG), "ab") == pytest.approx(-small.score("a b"))


@pytest.mark.parametrize(
    "name",
    [
        "kenlm/test.arpa",
        "kenlm/test_nounk.arpa",
        "kenlm/toy0.arpa",
        "kaldi/0.1k_3gram_unpruned.arpa",
        "pocketsphinx/100.lm.gz",
        "pocketsphinx/turtle.lm",
        "sphinx4/an4_words.bigram.lm",
        "an4/an4.lm",
    ],
)
def test_scores_and_the_exact_graph_equal_kenlm(shared, tmp_path, name):
    try:
        import kenlm
    except ImportError:
        pytest.skip("needs kenlm, from the extra of that name")
    path = shared / "formats" / "arpa" / name
    arpa, model = read_arpa(path), LanguageModel.read(path)
    if not name.startswith("kenlm"):  # KenLM takes neither prose headers nor spaces for tabs.
        write_arpa(path := tmp_path / "tidy.arpa", arpa)
    peer = kenlm.Model(str(path))
    rng = random.Random(0)
    grams = [[model.words[w] for w in gram] for order in arpa.orders for gram in order.words]
    backing_off = model.graph()
    for _ in range(25):
        # Listed n-grams end to end reach every order, and back off at the joints.
        words = [w for gram in rng.choices(grams, k=3) for w in gram if w not in ("<s>", "</s>")]
        expected = peer.score(" ".join(words)) * TEN
        assert model.score(words) == pytest.approx(expected, rel=1e-5)
        exact = model.graph(exact=True, words=words).over(LOG)
        assert -cost(exact, words) == pytest.approx(expected, rel=1e-5)
        assert -cost(backing_off, words) == pytest.approx(model.score(words))
        words.insert(rng.randrange(len(words) + 1), "never-seen")
        assert model.score(words) == pytest.approx(peer.score(" ".join(words)) * TEN, rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        "input.arpa",
        "missing_backoffs.arpa",
        "task.arpabo",
        "unused_backoffs.arpa",
        "../pocketsphinx/turtle.ug.lm",
    ],
)
def test_irregular_models_give_graphs_that_agree_with_their_scores(shared, name):
    model = LanguageModel.read(shared / "formats" / "arpa" / "kaldi" / name)
    vocabulary = [word for word in model.words if word not in ("<s>", "</s>")][:3]
    exact, backing_off = model.graph(exact=True), model.graph()
    for words in (s for n in range(4) for s in itertools.product(vocabulary, repeat=n)):
        assert cost(exact, words) == pytest.approx(-model.score(words))
        assert cost(backing_off, words) == pytest.approx(cost(exact, words))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_a_compressed_model_scores_the_same(small, tmp_path, pack):
    (tmp_path / "packed").write_bytes(pack(SMALL.encode()))
    assert LanguageModel.read(tmp_path / "packed").score("b a") == small.score("b a")


def test_a_large_model_is_parsed_once_for_each_content_and_old_entries_go(tmp_path, monkeypatch):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path))
    monkeypatch.setattr(language, "_WORTH_KEEPING", 0)
    monkeypatch.setattr("semihmm.formats.cache._MOST_BYTES", 1)
    for text in (TEXT, TEXT[1:]):
        (model := LanguageModel.estimate(text)).write(path := tmp_path / "lm.arpa")
        assert LanguageModel.read(path).score(TEXT[0]) == pytest.approx(model.score(TEXT[0]))
    monkeypatch.delattr(language, "read_arpa")
    assert LanguageModel.read(path).score(TEXT[0]) == pytest.approx(model.score(TEXT[0]))
    assert len(list(tmp_path.glob("languages/*"))) == 1


@pytest.mark.parametrize("order", [1, 2, 3, 5, 9])
@pytest.mark.parametrize("exact", [False, True])
def test_an_estimate_is_a_distribution_over_sentences(order, exact):
    graph = LanguageModel.estimate(TEXT, order).graph(exact=exact)
    assert graph.over(LOG).total() == pytest.approx(0.0, abs=1e-8)


def test_an_estimate_follows_the_kneser_ney_formula():
    # Bigrams: <s> a twice, and once each a b, a </s>, b </s>; so the discount is 3 / (3 + 2).
    # Words before each word: a 1, b 1, </s> 2; so the discount is 2 / (2 + 2).
    a = b = (1 - 0.5) / 4
    end = (2 - 0.5) / 4
    steps = [1.4 / 2 + 0.3 * a, 0.4 / 2 + 0.6 * b, 0.4 / 1 + 0.6 * end]
    model = LanguageModel.estimate([["a", "b"], ["a"]], order=2)
    assert model.score(["a", "b"]) == pytest.approx(math.log(math.prod(steps)))


def test_sentences_of_one_word_give_the_one_word_grammar():
    graph = LanguageModel.estimate([["yes"], ["no"], ["yes"], []]).graph()
    weights = {path.outputs: path.weight for path in graph.paths()}
    assert weights == pytest.approx(dict.fromkeys([("yes",), ("no",), ("<unk>",)], math.log(3)))


def test_a_model_survives_a_file(tmp_path):
    model = LanguageModel.estimate(TEXT)
    write_archive(tmp_path / "saved", "language", model.to_record())
    loaded = LanguageModel.from_record(read_archive(tmp_path / "saved")[1])
    assert loaded.graph().arcs == model.graph().arcs


def test_refusals(small, monkeypatch):
    with pytest.raises(SemihmmError, match="at least one sentence"):
        LanguageModel.estimate([[]])
    with pytest.raises(SemihmmError, match="order"):
        LanguageModel.estimate(TEXT, order=0)
    monkeypatch.setattr(language, "MOST_EXACT_ARCS", 5)
    with pytest.raises(SemihmmError, match="words="):
        small.graph(exact=True)


def test_text_is_never_taken_letter_by_letter():
    with pytest.raises(SemihmmError, match="must be a list"):
        LanguageModel.estimate("go left")
    graph = LanguageModel.estimate(["go left", "go right"]).graph(words="go left")
    assert {arc[2] for arc in graph.arcs} - {None} == {"go", "left"}


def test_a_written_model_lists_the_n_grams_and_the_prefix_that_they_lacked(small, tmp_path):
    small.write(tmp_path / "copy.arpa")
    lines = (tmp_path / "copy.arpa").read_text().replace("\t", " ").splitlines()
    assert set(lines) ^ set(SMALL.splitlines()) == {
        *("ngram 2=2", "ngram 2=3", "-2.0 a b", "-2 a b"),
        "-0.6 b a",  # The back-off of b, -0.2, and the 1-gram a, -0.4.
    }


@pytest.mark.parametrize("order", [1, 2, 3, 9])
@pytest.mark.parametrize("text", [TEXT, [["a"], ["b"], ["c"]]])
def test_a_written_model_reads_back_with_its_scores(tmp_path, text, order):
    model = LanguageModel.estimate(text, order)
    model.write(tmp_path / "lm.gz")
    assert b"inf" not in gzip.decompress((tmp_path / "lm.gz").read_bytes())
    copy = LanguageModel.read(tmp_path / "lm.gz")
    for sentence in [*text, ["c", "b", "a"], ["unseen"]]:
        expected = math.exp(model.score(sentence))
        assert math.exp(copy.score(sentence)) == pytest.approx(expected, rel=1e-9, abs=1e-90)
