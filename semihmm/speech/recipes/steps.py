"""The steps that recipes are made of. Each maps over the pieces, adds up, and gives a new state."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from semihmm.emissions.mixture import Gaussian, Mixture
from semihmm.emissions.update import Update
from semihmm.graphs.graph import Graph
from semihmm.speech.acoustic import perceptrons
from semihmm.speech.acoustic.fmllr import components_of
from semihmm.speech.acoustic.moments import gaussians, sum_by
from semihmm.speech.acoustic.topology import CATCH_ALL_ROW, FILLER_ROWS, SILENCE_STATES, inventory
from semihmm.speech.acoustic.tree import LEFT, POSITION, RIGHT, ROOT, find_questions, grow_tree
from semihmm.speech.recipes import shard as pieces
from semihmm.speech.recipes.trainer import Crew, State

log = logging.getLogger(__name__)

_LEAST_FRAMES = 5  # under this, a Gaussian stays as it is
_LEAST_LEAF_FRAMES = 100
_MMI_SCALE = 0.03  # flattens the scores, so that rivals which lose clearly still teach something
# Silence holds every breath, click and room, so its rows get this many times the usual Gaussians.
_SILENCE_SHARE = 4
# Sets of the positions B, I, E and S: each alone, first in a word, and last in a word.
_POSITION_QUESTIONS = np.vstack([np.eye(4), [1, 0, 0, 1], [0, 0, 1, 1]]).astype(bool)


Step = Callable[[Crew, State], State]


def start_flat(crew: Crew, state: State) -> State:
    """One Gaussian for each row, from even shares of each utterance."""
    shared = state.recogniser.lexicon, crew.monophones
    table = _single_gaussians(
        reduce(np.add, crew.map_unaligned(pieces.even_moments, state, *shared))
    )
    return realign(crew, state.changed(units=state.recogniser.units.with_emissions(table)))


def realign(crew: Crew, state: State) -> State:
    """From now on, use the best paths under the present system."""
    return State(state.system, state.system)


def reestimate(crew: Crew, state: State, *, total: int, floor: float) -> State:
    """One pass of Viterbi training along the alignment, then a split up to `total` Gaussians."""
    totals = crew.sum(pieces.tally, state, state.table)
    crew.problems.extend(map(str, totals.impossible))
    if not totals.frames or totals.emissions is None:
        raise crew.problems.nothing_left("aligned with its transcript")
    log.info("%.3f a frame at the last alignment", totals.log_prob / totals.frames)
    update = Update(variance_floor=floor, minimum_count=_LEAST_FRAMES, probability_floor=1e-3)
    state = state.changed(units=state.recogniser.units.reestimate(totals, update))
    table, counts = state.table, totals.emissions.counts
    if total > len(table):
        wanted = table.sizes
        wanted[:SILENCE_STATES] = _SILENCE_SHARE * total // len(table)
        table = table.split(wanted, counts=counts).split(total=total, counts=counts)
    return state.changed(units=state.recogniser.units.with_emissions(table))


def discriminate(crew: Crew, state: State, *, rivals: Graph, floor: float) -> State:
    """One pass of MMI: move the Gaussians so that the transcripts gain on their `rivals`."""
    units = state.recogniser.units
    counts = crew.map(pieces.contest, state, units.parameters, rivals, _MMI_SCALE)
    right, anything = reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), counts)
    assert right.emissions is not None and anything.emissions is not None
    update = Update(variance_floor=floor, minimum_count=_LEAST_FRAMES)
    table = state.table.discriminate(right.emissions, anything.emissions, update, smoothing=25.0)
    return state.changed(units=units.with_emissions(table))


def learn_lexicon(crew: Crew, state: State) -> State:
    """Probabilities of pronunciations and of pauses, from the alignment."""
    context = state.aligner.recogniser.context
    usage = crew.sum(pieces.usage, state, {} if context is None else context.plain)
    return state.changed(lexicon=state.recogniser.lexicon.learnt(usage))


def tie_states(crew: Crew, state: State, *, leaves: int, neighbours: bool = True) -> State:
    """A new tree over the aligned contexts, with one Gaussian for each leaf.

    It asks about the position in the word, and, unless told not to, about the `neighbours`.
    """
    seen = crew.sum(pieces.context_moments, state, crew.aligned_under(state))
    floor = _floor(seen.moments)
    roots = list(crew.monophones.roots.values())
    by_root = sum_by(seen.contexts[:, ROOT], seen.moments, sum(map(len, roots)))
    questions = [(POSITION, _POSITION_QUESTIONS)]
    if neighbours:
        # Phones may be alike in how they begin, in their middle, or in how they end.
        views = [by_root[[rows[len(rows) * third // 3] for rows in roots]] for third in range(3)]
        phone_sets = np.unique(np.vstack([find_questions(each, floor) for each in views]), axis=0)
        questions += [(LEFT, phone_sets), (RIGHT, phone_sets)]
    tree = grow_tree(
        seen, questions, roots=len(by_root), leaves=leaves,
        least_frames=_LEAST_LEAF_FRAMES, floor=floor,
    )  # fmt: skip
    context = replace(crew.monophones, tree=tree)
    table = _single_gaussians(sum_by(tree.rows(seen.contexts), seen.moments, tree.leaf_count))
    units = inventory(context, table, tied=True)
    units = units.with_transitions(state.recogniser.units.transitions)
    return state.changed(context=context, units=units)


def find_projection(crew: Crew, state: State, *, reach: int, dimensions: int) -> State:
    """LDA on spliced cepstra. The Gaussians are void until `tie_states` fits new ones."""
    scatter = crew.sum(pieces.scatter, state, reach, len(state.table))
    return state.changed(projection=scatter.discriminants(dimensions))


def decorrelate(crew: Crew, state: State) -> State:
    """MLLT: turn the projection and the means so that diagonal Gaussians fit best."""
    turn = crew.sum(pieces.residual_fit, state, state.table).best()
    (means, variances), recogniser = components_of(state.table), state.recogniser
    table = _with_components(state.table, means @ turn.T, variances)
    assert recogniser.projection is not None
    return state.changed(
        projection=turn @ recogniser.projection, units=recogniser.units.with_emissions(table)
    )


def adapt_speakers(crew: Crew, state: State) -> State:
    """A new fMLLR transform for each training voice."""
    transforms = np.concatenate(list(crew.map(pieces.speaker_transforms, state, state.table)))
    return replace(state, system=state.system._replace(transforms=transforms))


def train_perceptron(
    crew: Crew, state: State, *, hidden: tuple[int, ...], rates: np.ndarray, seed: int
) -> State:
    """One round of the perceptron's training on every piece, then the average."""
    adapted = state.recogniser.adapted
    start = (
        perceptrons.new_perceptron(state.table, hidden)
        if adapted is None
        else perceptrons.inside(adapted)
    )
    copies, counts = zip(*crew.map(pieces.perceptron_round, state, start, rates, seed), strict=True)
    priors = np.sum(counts, axis=0) + 1
    table = perceptrons.combined(perceptrons.average(copies), priors / priors.sum(), state.table)
    return state.changed(adapted=table)


def fit_first_pass(crew: Crew, state: State) -> State:
    """Keep the table as the canonical one, and fit its twin to frames that are not adapted."""
    table, units = state.table, state.recogniser.units
    if state.system.transforms is not None:
        moments = crew.sum(pieces.unadapted_moments, state, table)
        fitted = gaussians(moments, _floor(moments))
        twin = np.where(moments[:, :1] >= _LEAST_FRAMES, fitted, components_of(table))
        units = units.with_emissions(_with_components(table, *twin))
    return state.changed(units=units, canonical=table)


def _floor(moments: np.ndarray) -> np.ndarray:
    return 0.02 * gaussians(moments.sum(axis=0), np.array(1e-6))[1]


def _single_gaussians(moments: np.ndarray) -> Gaussian:
    """A row with too few frames starts from all the speech, and so does the catch-all."""
    speech = moments[FILLER_ROWS:].sum(axis=0)
    lacking = (moments[:, 0] < _LEAST_FRAMES) | (np.arange(len(moments)) == CATCH_ALL_ROW)
    return Gaussian(*gaussians(np.where(lacking[:, None], speech, moments), _floor(moments)))


def _with_components(table: Mixture, means: np.ndarray, variances: np.ndarray) -> Mixture:
    cuts = np.cumsum(table.sizes)[:-1]
    weights = [row[:size] for row, size in zip(table.weights, table.sizes, strict=True)]
    return Mixture(weights, np.split(means, cuts), np.split(variances, cuts))
