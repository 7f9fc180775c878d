import itertools

import pytest
from support.examples import example

torch = pytest.importorskip("torch", reason="needs the extra `torch`")
digits = example("ctc_digits")


def test_mmi_is_the_share_of_the_right_words_among_all_that_fit():
    torch.manual_seed(0)
    scores, losses = torch.randn(1, 7, len(digits.LETTERS)).double(), {}
    for words in (w for count in range(3) for w in itertools.product(digits.WORDS, repeat=count)):
        target = torch.tensor([k for word in words for k in digits.SPELLINGS[word]]).long()
        sizes = torch.tensor(7), torch.tensor(len(target))
        losses[words] = torch.nn.functional.ctc_loss(scores[0], target, *sizes, reduction="sum")
    expected = losses["three",] + torch.stack(list(losses.values())).neg().logsumexp(0)
    assert digits.lf_mmi(scores, [7], ["three"]).item() == pytest.approx(expected.item())


@pytest.mark.slow
def test_both_losses_learn_a_few_recordings_by_heart(shared):
    data = digits.read(shared / "fsdd" / "test", every=5)[:4]
    for loss in (digits.ctc, digits.lf_mmi):
        network = digits.trained(loss, data, epochs=80)
        assert digits.word_error(network, data) == 0
