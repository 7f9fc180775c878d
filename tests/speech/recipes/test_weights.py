from dataclasses import replace

import pytest

from semihmm import speech
from semihmm.speech.recipes import FlatStart

DEMO = speech.DEMO_CORPUS


@pytest.mark.slow
@pytest.mark.parametrize(("rare", "weights"), [(0, 0.0), (1, 0.0), (20, 1.2)])
def test_only_an_open_vocabulary_gets_a_word_penalty(tmp_path, rare, weights):
    corpus = list(speech.read_corpus(DEMO / "train", DEMO / "train.txt"))[:40]
    lines = (DEMO / "lexicon.txt").read_text().splitlines()
    phones = dict(line.split(None, 1) for line in lines)
    for n, utterance in enumerate(corpus[:rare]):
        first, *rest = utterance.words
        lines.append(f"{first}{'x' * (n + 1)} {phones[first]}")
        corpus[n] = replace(utterance, words=(lines[-1].split()[0], *rest))
    (tmp_path / "lexicon.txt").write_text("\n".join(lines))
    recogniser = speech.train(corpus, lexicon=tmp_path / "lexicon.txt", recipe=[FlatStart()])
    assert recogniser.word_penalty == pytest.approx(weights * recogniser.language_weight)
