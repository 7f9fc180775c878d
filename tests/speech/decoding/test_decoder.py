import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import semihmm as sh
from semihmm.errors import NoPathError, SemihmmError, SemihmmWarning
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.tree import RIGHT, Tree
from semihmm.speech.decoding import hclg
from semihmm.speech.decoding.decoder import Decoder
from semihmm.speech.features.front_end import FrontEnd
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.grammar import phrase_graph
from semihmm.speech.text.language_model import LanguageModel
from semihmm.speech.text.lexicon import Lexicon

MEANS = {"sil": 0.0, "a": 4.0, "b": 8.0, "c": 12.0}
WORDS = {"ab": [[*"ab"]], "abc": [[*"abc"]], "ca": [[*"ca"], [*"cb"]], "b": [["b"]], "bee": [["b"]]}
TEXT = [s.split() for s in ["ab ca", "abc b", "ca bee", "ab ca b", "ca bee ab", "abc"]]
WIDE = {"beam": 1e6, "lattice_beam": 1e6}


@pytest.fixture(scope="module")
def recogniser():
    units = {n: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0])) for n, mean in MEANS.items()}
    return Recogniser(
        FrontEnd(),
        sh.Model.inventory(units),
        Lexicon.of(WORDS),
        language_model=LanguageModel.estimate(TEXT),
        language_weight=2.0,
        word_penalty=0.5,
    )


@pytest.fixture(params=["whole", "on demand"])
def composed(request, monkeypatch):
    if request.param == "on demand":
        monkeypatch.setattr(hclg, "_MOST_WHOLE_ARCS", 0)


@pytest.fixture
def on_demand(monkeypatch):
    monkeypatch.setattr(hclg, "_MOST_WHOLE_ARCS", 0)


def say(phones):
    """Two frames for each phone; a space is silence."""
    return np.repeat([MEANS.get(phone, 0.0) for phone in phones], 2)


def mumble(seed, length):
    return np.random.default_rng(seed).uniform(0, 12, length)


def ranked(recogniser, frames, language_log_prob, weight=2.0):
    """Every sentence that fits, best first, each scored by aligning it on its own."""
    found, transducer = {}, recogniser.transducer()
    for words in (s for n in range(len(frames) + 1) for s in itertools.product(WORDS, repeat=n)):
        if sum(len(WORDS[word][0]) for word in words) <= len(frames):
            acoustic = (transducer @ sh.Graph.chain(words)).decode(frames).log_prob
            found[words] = acoustic + weight * language_log_prob(words) - 0.5 * len(words)
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def test_the_optimised_graph_finds_what_the_plain_composition_does(recogniser, on_demand):
    plain = recogniser.model(recogniser.language_model.graph(exact=True, words=WORDS))
    decoder = Decoder(recogniser, **WIDE)
    for seed in range(10):
        frames = mumble(seed, 15)
        expected, heard = plain.decode(frames), decoder.decode(frames)
        assert (heard.words, heard.log_prob) == (expected.outputs, pytest.approx(expected.log_prob))


def test_triphones_reach_across_words(recogniser, on_demand):
    # The phone "b" emits row 5 before "c", and row 4 elsewhere; "c" emits row 3.
    asks, sets = np.full(7, RIGHT), np.tile(np.arange(5) == 4, (7, 1))
    tree = Tree(asks, sets, np.array([-1, -1, -1, 5, -1, -1, -1]), np.array([0, 1, 2, 3, 4, 3, 3]))
    context = Context(("sil", "spn", "a", "b", "c"), (1,) * 5, tree)
    table = sh.Gaussian([0.0, -50.0, 4.0, 12.0, 8.0, 30.0], np.ones(6))
    shapes = dict.fromkeys(context.phones, recogniser.units.units["a"])
    units = sh.Model.tied_inventory(shapes, context.units, table)
    tied = replace(recogniser, units=units, context=context)
    frames = np.repeat([4, 30, 12, 8, 4, 8], 3)
    heard = Decoder(tied, beam=100).decode(frames)
    assert heard.words == ("ab", "ca", "ab")
    assert heard.path.rows[::3].tolist() == [2, 5, 3, 4, 2, 4]
    plain = tied.model(recogniser.language_model.graph(exact=True, words=WORDS))
    assert heard.log_prob == pytest.approx(plain.decode(frames).log_prob)


def test_the_language_model_tells_homophones_apart(recogniser, composed):
    assert Decoder(recogniser).decode(say("abc b")).words == ("abc", "b")
    assert Decoder(recogniser).decode(say("ca b")).words == ("ca", "bee")


def test_words_and_phones_have_their_true_times(recogniser):
    segments = Decoder(recogniser).decode(say(" ab cb")).path.segments
    assert [s[:3] for s in segments if s.level == "word"] == [("ab", 2, 6), ("ca", 8, 12)]
    assert [s[:2] for s in segments if s.level == "unit"] == list(
        zip(["sil", "a", "b", "sil", "c", "b"], range(0, 12, 2), strict=True)
    )


def test_the_n_best_are_those_of_aligning_every_sentence(recogniser, on_demand):
    model, frames = recogniser.language_model, mumble(1, 4)
    expected = ranked(recogniser, frames, model.score)
    heard = Decoder(recogniser, model, **WIDE).decode(frames)
    assert dict(heard.best(1000)) == pytest.approx(expected)
    assert [each.words for each in heard.best(3)] == list(expected)[:3]
    assert heard.lattice.total() == pytest.approx(-heard.log_prob)


def test_a_narrow_lattice_keeps_every_sentence_within_its_beam(recogniser, composed):
    frames = mumble(2, 8)
    everything = Decoder(recogniser, **WIDE).decode(frames).best(300)
    near = {words: value for words, value in everything if value > everything[0].log_prob - 6}
    narrow = Decoder(recogniser, beam=1e6, lattice_beam=6).decode(frames).best(300)
    assert 1 < len(near) <= len(narrow) < 300
    assert dict(narrow[: len(near)]) == pytest.approx(near)


def test_rescoring_swaps_one_language_model_for_another(recogniser):
    other = LanguageModel.estimate([["BEE", "AB"], ["B", "B", "CA"]], order=2)
    frames = mumble(3, 4)
    expected = ranked(recogniser, frames, lambda s: other.score([w.upper() for w in s]), weight=3)
    heard = Decoder(recogniser, **WIDE).decode(frames)
    paths = heard.rescored(other, language_weight=3).best_paths(1000, distinct="output")
    assert {path.outputs: -path.weight for path in paths} == pytest.approx(expected)
    with pytest.raises(NoPathError, match="no sentence"):
        heard.rescored(phrase_graph(["abc abc"]))


def test_homophones_share_their_confidence_and_a_clear_word_has_it_all(recogniser, composed):
    grammar = phrase_graph(["ca b ca", "ca bee ca"])
    heard = Decoder(recogniser, grammar).decode(say("ca b ca"))
    assert heard.confidences == pytest.approx((1.0, 0.5, 1.0))


def test_silence_alone_gives_no_words(recogniser, composed):
    heard = Decoder(recogniser).decode(say("   "))
    assert (heard.words, heard.confidences, heard.best(1)[0].words) == ((), (), ())
    assert [segment.label for segment in heard.path.segments] == ["sil"]


def test_chunks_give_partial_results_and_then_the_whole_one(recogniser, composed):
    decoder, frames = Decoder(recogniser), say("ab ca abc")
    stream = decoder.stream()
    assert stream.feed(frames[:0]) == ()
    assert stream.feed(frames[:6]) == ("ab",)
    assert stream.feed(frames[6:12]) == ("ab", "ca")
    stream.feed(frames[12:])
    whole, heard = decoder.decode(frames), stream.finish()
    assert (heard.words, heard.log_prob) == (("ab", "ca", "abc"), pytest.approx(whole.log_prob))
    assert heard.best(2) == whole.best(2)


def test_a_stream_that_loses_every_path_is_retried(recogniser, composed):
    stream = Decoder(recogniser, phrase_graph(["ab ca"]), beam=20).stream()
    stream.feed(say("aaaa"))
    assert stream.finish().words == ("ab", "ca")


def test_a_further_lexicon_adds_words_to_the_stored_model(recogniser, composed):
    assert Decoder(recogniser, lexicon={"cac": [[*"cac"]]}).decode(say("cac")).words == ("cac",)
    isolated = replace(recogniser, language_model=LanguageModel.estimate([["ab"], ["ca"]]))
    assert Decoder(isolated, lexicon={"cac": [[*"cac"]]}).decode(say("cac")).words == ("cac",)
    assert len(Decoder(isolated).decode(say("ab ca")).words) == 1


def test_a_given_model_is_fitted_to_the_lexicon_with_one_warning(recogniser):
    model = LanguageModel.estimate([["AB", "CA", "ZOO"]])
    with pytest.warns(SemihmmWarning, match=r'1 word \("ZOO"\).* 3 words') as caught:
        decoder = Decoder(recogniser, model)
    assert (len(caught), decoder.decode(say("ab ca")).words) == (1, ("ab", "ca"))


def test_a_large_graph_comes_from_the_cache_with_its_warning(
    recogniser, on_demand, monkeypatch, tmp_path
):
    monkeypatch.setenv("SEMIHMM_CACHE", str(tmp_path))
    monkeypatch.setattr(hclg, "_WORTH_KEEPING", 0)
    model, frames = LanguageModel.estimate([*TEXT, ["zoo"]]), mumble(4, 12)

    def heard(recogniser, model, **options):
        with pytest.warns(SemihmmWarning, match="zoo"):
            return Decoder(recogniser, model, **options).decode(frames).best(3)

    expected = heard(recogniser, model, language_weight=5)
    (entry,) = tmp_path.glob("graphs/*")
    entry.write_bytes(entry.read_bytes()[:-1])
    assert heard(recogniser, model) != expected
    with monkeypatch.context() as patch:
        patch.delattr(hclg, "word_graph")
        assert heard(recogniser, model, language_weight=5) == expected
    heard(recogniser.with_words({"b": [["c"]]}), model)
    heard(recogniser, LanguageModel.estimate([*TEXT[1:], ["zoo"]]))
    assert len(list(tmp_path.glob("graphs/*"))) == 3


def test_the_word_penalty_trades_words_for_fit(recogniser, composed):
    looping = replace(recogniser, language_model=None)
    assert len(Decoder(looping, word_penalty=-10).decode(say("bb")).words) == 4
    assert len(Decoder(looping, word_penalty=10).decode(say("bb")).words) == 1


def test_too_few_frames_are_refused_and_do_not_stop_a_speakers_other_recordings(
    recogniser, monkeypatch
):
    decoder = Decoder(recogniser, phrase_graph(["abc"]))
    with pytest.raises(NoPathError, match="needs 3 frames, and it has 2"):
        decoder.decode(say("a"))
    monkeypatch.setattr(Recogniser, "frames", lambda _, spectra: spectra)
    failed, heard = decoder.decode_speaker([say("a"), say("abc")])
    assert (type(failed), heard.words) == (NoPathError, ("abc",))


def test_a_decoder_can_be_pickled_and_shared_by_threads(recogniser, composed):
    decoder = Decoder(recogniser)
    recordings = [mumble(seed, 200) for seed in range(8)]
    with ThreadPoolExecutor(2) as pool:
        heard = list(pool.map(pickle.loads(pickle.dumps(decoder)).decode, recordings))
    assert [each.words for each in heard] == [decoder.decode(x).words for x in recordings]


@pytest.mark.parametrize(
    "options",
    [
        {"language": "words.arpa"},
        {"language_weight": -1},
        {"word_penalty": np.nan},
        {"beam": 0},
        {"live_states": 0},
    ],
)
def test_bad_settings_are_refused(recogniser, options):
    with pytest.raises(SemihmmError):
        Decoder(recogniser, **options)
