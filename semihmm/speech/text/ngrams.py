"""A back-off n-gram table as a trie in sorted arrays, looked up many histories at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semihmm.formats.arpa import Ngrams

ROOT = 0


@dataclass(frozen=True, eq=False)
class Trie:
    """One node for each n-gram, after the `ROOT`, which is the empty history.

    A node's key is `parent * size + word`, and keys ascend. Its `suffix` is the node of the
    longest n-gram that it ends with, which is where it backs off to.
    """

    size: int
    keys: np.ndarray
    log_probs: np.ndarray
    backoffs: np.ndarray
    suffix: np.ndarray

    @classmethod
    def build(cls, size: int, listings: Sequence[Ngrams]) -> "Trie":
        """The trie of n-grams over `size` words, given order by order from the unigrams up."""
        trie = cls(size, np.array([-1]), np.zeros(1), np.zeros(1), np.array([ROOT]))
        prefixes = [np.full(len(listing.words), ROOT, np.int64) for listing in listings]
        for depth, listing in enumerate(listings):
            wanted = [
                prefix * size + longer.words[:, depth]
                for prefix, longer in zip(prefixes, listings[depth:], strict=True)
            ]
            keys, position = np.unique(np.concatenate(wanted), return_inverse=True)
            own, *rest = np.split(position, np.cumsum([len(part) for part in wanted[:-1]]))
            prefixes = [part + len(trie.keys) for part in rest]

            # A pruned model may list an n-gram without its prefix, which then gets the
            # probability that backing off gives it.
            parent, word = np.divmod(keys, size)
            log_probs, suffix = trie.follow(trie.suffix[parent], word)
            log_probs += trie.backoffs[parent]
            log_probs[own] = listing.log_probs
            backoffs = np.zeros(len(keys))
            if rest:
                backoffs[own] = listing.backoffs
            trie = cls(
                size,
                np.concatenate([trie.keys, keys]),
                np.concatenate([trie.log_probs, log_probs]),
                np.concatenate([trie.backoffs, backoffs]),
                np.concatenate([trie.suffix, suffix]),
            )
        return trie

    def follow(self, nodes: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each word's log probability after its history's node, and the node that they lead to."""
        nodes = nodes.astype(np.int64)
        log_probs = np.zeros(len(nodes))
        seeking = np.arange(len(nodes))
        while len(seeking):
            here = nodes[seeking]
            keys = here * self.size + words[seeking]
            child = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            found = self.keys[child] == keys
            log_probs[seeking] += np.where(found, self.log_probs[child], self.backoffs[here])
            nodes[seeking] = np.where(found, child, self.suffix[here])
            log_probs[seeking[~found & (here == ROOT)]] = -np.inf
            seeking = seeking[~found & (here != ROOT)]
        return log_probs, nodes

    def settle(self, nodes: np.ndarray, is_stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Back off from each node until `is_stop`: the log weights paid, and the nodes reached."""
        nodes = nodes.copy()
        paid = np.zeros(len(nodes))
        moving = np.flatnonzero(~is_stop[nodes])
        while len(moving):
            paid[moving] += self.backoffs[nodes[moving]]
            nodes[moving] = self.suffix[nodes[moving]]
            moving = moving[~is_stop[nodes[moving]]]
        return paid, nodes
