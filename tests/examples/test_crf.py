import itertools
import re

import pytest
from support.examples import example

torch = pytest.importorskip("torch", reason="needs the extra `torch`")
crf = example("crf")


def test_loss_gradient_and_decoding_are_those_of_all_listed_taggings():
    torch.manual_seed(0)
    model, scores = crf.CRF(3), torch.randn(1, 4, 3, requires_grad=True)
    moves, taggings = (
        torch.nn.init.normal_(model.moves),
        list(itertools.product(range(3), repeat=4)),
    )
    tags = torch.tensor(taggings)
    before = torch.nn.functional.pad(tags[:, :-1] + 1, (1, 0))
    listed = (moves[before, tags] + scores[0, torch.arange(4), tags]).sum(1)
    losses = model(scores, tags[[7]])[0], -listed.log_softmax(0)[7]
    torch.testing.assert_close(*((x, torch.autograd.grad(x, (scores, moves))) for x in losses))
    assert tuple(model.decode(scores)[0].tolist()) == taggings[listed.argmax()]


@pytest.mark.slow
def test_learnt_transitions_halve_the_errors(capsys):
    crf.main()
    alone, together = map(float, re.findall(r"([\d.]+)%", capsys.readouterr().out))
    assert together < alone / 2
