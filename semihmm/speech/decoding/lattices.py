"""Word lattices: acyclic `TROPICAL` acceptors whose states are named `(frame, number)`.

A word's arc enters a state whose frame lies inside that word, just after the point where the
decoding graph could first tell it from the others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semihmm.errors import NoPathError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import Labels
from semihmm.graphs.names import Timed
from semihmm.graphs.topology import Topology
from semihmm.semirings import LOG, TROPICAL
from semihmm.speech.text.vocabulary import costs, weigh
from semihmm.trellis.beam.lattice import Cells


def word_lattice(cells: Cells, outputs: np.ndarray, words: Labels) -> Graph:
    """The words of a pruned trellis, whose network's arcs output the numbers `outputs`."""
    links, final = cells.links, np.flatnonzero(cells.final_log_probs > -np.inf)
    label = outputs[links.arc]
    count = len(cells.frame)
    topology = Topology(
        count, 0, links.source, links.target, label, label, final, words, words, range(count)
    )
    trellis = Graph.from_topology(
        topology, TROPICAL, -links.log_prob, -cells.final_log_probs[final]
    )
    lattice = trellis.remove_epsilons()
    frames = cells.frame[list(lattice.states)].tolist()
    named = replace(lattice.topology, names=tuple(Timed((t, n)) for n, t in enumerate(frames)))
    return Graph.from_topology(named, TROPICAL, *costs(lattice))


def confidences(lattice: Graph, sentence: Sequence[str], scale: float) -> tuple[float, ...]:
    """The posterior of each word of a sentence, once all costs are multiplied by `scale`.

    Every arc with the same word counts for the nearest occurrence on the sentence's best path,
    so long as it lies between that occurrence's neighbours.
    """
    best, topology = (lattice @ Graph.chain(sentence)).best_path(), lattice.topology
    posteriors = weigh(lattice, scale, 0.0).over(LOG).arc_posteriors()
    arc_frames = np.array([frame for frame, _ in lattice.states])[topology.target]
    words = np.array([topology.input_labels.numbers[word] for word in best.inputs], int)
    frames = np.array([-np.inf, *(state[0][0] for state in best.states[1:]), np.inf])

    after = np.searchsorted(frames, arc_frames)
    sides = np.stack([after - 1, after])
    matches = np.pad(words, 1, constant_values=-1)[sides] == topology.input
    distance = np.where(matches, abs(frames[sides] - arc_frames), np.inf)
    nearest = after - 1 + distance.argmin(axis=0)
    sums = np.bincount(nearest, posteriors * matches.any(axis=0), len(frames))
    return tuple(np.minimum(sums[1:-1], 1.0).tolist())


def rescore(lattice: Graph, old: Graph, new: Graph) -> Graph:
    """The lattice with the best cost of each sentence under `old` swapped for that under `new`."""
    sentences = lattice.determinize()
    paid = (sentences.over(None) @ old).remove_epsilons().determinize()
    rescored = sentences @ weigh(paid, -1.0, 0.0) @ new
    if not rescored.states:
        raise NoPathError("The new language model allows no sentence of the lattice.")
    return rescored
