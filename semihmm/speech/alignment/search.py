"""The best path of each of one speaker's recordings through its sentence graph."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from semihmm.emissions.base import Emissions
from semihmm.emissions.common.runs import Runs
from semihmm.errors import NoPathError, counted
from semihmm.models.model import Model
from semihmm.models.path import ModelPath
from semihmm.models.scores import FrameScores
from semihmm.speech.alignment.fit import LongScores
from semihmm.speech.alignment.sentence import sentence_graph
from semihmm.speech.recogniser import Recogniser
from semihmm.speech.text.readings import Text
from semihmm.training.sentences import Sentences, sentences_of
from semihmm.trellis.beam.best_path import beam_route
from semihmm.trellis.compiled_graph import Route
from semihmm.trellis.inference import best_paths

# Up to this many frames and tokens, sentences share a graph and every cell is visited.
SHORT_FRAMES, SHORT_TOKENS = 3600, 200
# In the units of the graph's costs. The first holds a skip of 150 tokens. With no gaps to wait in,
# the true path falls far behind those that run ahead in the text, and needs much more.
_BEAM, _VERBATIM_BEAM = 1.85, 50.0
# Up to this many arcs times frames, or about two minutes, no beam is needed.
EXACT_CELLS = 3 * 10**8


class Found(NamedTuple):
    """A `path` through HCL, and the `outputs` of the sentence graph along it."""

    path: ModelPath
    outputs: tuple[Any, ...]


def is_long(text: Text, frames: np.ndarray) -> bool:
    """Whether a recording is searched by itself, with a beam."""
    return len(frames) > SHORT_FRAMES or len(text.tokens) > SHORT_TOKENS


class Search:
    """The graphs of some numbered texts, to search under one table after another.

    Those of the `tolerant` texts have gaps and skips.
    """

    def __init__(
        self,
        recogniser: Recogniser,
        hcl: Model,
        texts: Mapping[int, Text],
        frames: Sequence[np.ndarray],
        tolerant: Collection[int],
    ) -> None:
        self._recogniser, self._hcl, self._tolerant = recogniser, hcl, tolerant
        self._log_probs = np.append(hcl.wiring.weigh(hcl.transitions.probabilities), 0.0)
        self._gaps = recogniser.lexicon.catch_all is not None
        graphs = {
            n: sentence_graph(text, skips=n in tolerant, gaps=n in tolerant and self._gaps)
            for n, text in texts.items()
        }
        alone = [n for n in texts if n in tolerant or is_long(texts[n], frames[n])]
        self._alone = {n: Sentences(hcl.wiring, [graphs.pop(n)]) for n in alone}
        numbers = iter(graphs)
        self._together = [
            (each, [next(numbers) for _ in each.transcripts])
            for each in sentences_of(hcl.wiring, graphs.values())
        ]

    def paths(
        self, table: Emissions, frames: Sequence[np.ndarray], unit: float
    ) -> dict[int, Found | str]:
        """What was found for each text, or why nothing was. A cost of 1 is `unit` nats."""
        found = {n: self._with_beam(n, table, frames[n], unit) for n in self._alone}
        for sentences, numbers in self._together:
            own = [frames[number] for number in numbers]
            found |= zip(numbers, self._exactly(sentences, table, own, unit), strict=True)
        return found

    def _exactly(
        self, sentences: Sentences, table: Emissions, frames: Sequence[np.ndarray], unit: float
    ) -> Iterator[Found | str]:
        joined, bounds = table.prepare_batch(frames)
        runs = Runs(bounds, sentences.template.row_edges, sentences.template.rows)
        scores = FrameScores(table, joined, bounds, runs, 1 / unit)
        graph = sentences.compiled_graph(self._log_probs / unit)
        for route, own in zip(
            best_paths(graph, scores, np.arange(len(frames))), frames, strict=True
        ):
            yield self._found(sentences, route) if route.log_prob > -np.inf else _too_short(own)

    def _with_beam(
        self, number: int, table: Emissions, frames: np.ndarray, unit: float
    ) -> Found | str:
        sentences, gaps = self._alone[number], number in self._tolerant and self._gaps
        scores = LongScores(self._recogniser, table, frames, sentences.template.rows, unit, gaps)
        graph = sentences.compiled_graph(self._log_probs / unit)
        width = _BEAM if gaps else _VERBATIM_BEAM
        is_small = sentences.topology.arc_count * len(frames) <= EXACT_CELLS
        try:
            return self._found(sentences, beam_route(graph, scores, np.inf if is_small else width))
        except NoPathError as error:
            return str(error)

    def _found(self, sentences: Sentences, route: Route) -> Found:
        slots, topology = sentences.slots[route.arcs], sentences.topology
        path = self._hcl.path(Route(route.log_prob, slots[slots >= 0]))
        return Found(path, topology.output_labels.string(topology.output[route.arcs]))


def _too_short(frames: np.ndarray) -> str:
    return f"with {counted(len(frames), 'frame')}, it is too short for its transcript"
