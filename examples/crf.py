"""A linear-chain conditional random field in PyTorch, which learns to find the tags of a chain.

python examples/crf.py
"""

import math

import torch

import semihmm as sh
from semihmm.torch import log_likelihood


class CRF(torch.nn.Module):
    """A state is the last tag. `moves[0]` scores the first tag, and `moves[t + 1]` that after t."""

    def __init__(self, tag_count):
        super().__init__()
        tags = range(tag_count)
        self.graph = sh.Graph([(a, b, b, b) for a in ["start", *tags] for b in tags], "start", tags)
        self.moves = torch.nn.Parameter(torch.zeros(tag_count + 1, tag_count))

    def forward(self, scores, tags, lengths=None):
        """-log P(tags) for each sequence: the total of all paths over that of the right one."""
        right = scores.masked_fill(tags[:, :, None] != torch.arange(scores.shape[2]), -math.inf)
        every, ours = (
            log_likelihood(self.graph, table, lengths, arc_scores=self.moves.flatten())
            for table in (scores, right)
        )
        return every - ours

    def decode(self, scores):
        graph = self.graph.with_weights(-self.moves.detach().flatten(), semiring=sh.LOG)
        paths = graph.trellises(scores.detach().numpy()).best_path()
        return torch.tensor([path.outputs for path in paths])


def noisy_tags(count):
    """Tags that mostly go round in a circle, and a noisy look at each."""
    tags = (1 + (torch.rand(count, 20) < 0.05)).cumsum(1) % 3
    return torch.eye(3)[tags] + 0.7 * torch.randn(count, 20, 3), tags


def main():
    torch.manual_seed(0)
    network, crf = torch.nn.Linear(3, 3), CRF(3)
    optimiser = torch.optim.Adam([*network.parameters(), *crf.parameters()], lr=0.1)
    for _ in range(40):
        features, tags = noisy_tags(16)
        optimiser.zero_grad()
        crf(network(features), tags).mean().backward()
        optimiser.step()
    features, tags = noisy_tags(100)
    for name, found in [("alone", features.argmax(2)), ("CRF", crf.decode(network(features)))]:
        print(f"{name}: {(found != tags).float().mean():.1%} of tags wrong")


if __name__ == "__main__":
    main()
