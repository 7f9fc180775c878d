"""Where training begins. Each start keeps the model's shape, its ties and what is frozen."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from semihmm.emissions.base import flat_statistics
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, SemihmmWarning, listing, quote, suggestion
from semihmm.graphs.checks import generator, whole_number
from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.parameters import Parameters
from semihmm.training.data import Data, checked_update, trainable
from semihmm.training.labelled import align_to_states
from semihmm.training.sentences import Transcript
from semihmm.training.shard import one_each
from semihmm.training.train import train

STARTS = ("flat", "uniform", "k-means", "labelled", "random")

_MOST_ROUNDS = 10
_WINDOW_FRAMES = 3


def initialise(
    model: Model | Graph,
    sequences: Iterable[Any],
    transcripts: Iterable[Transcript] | None = None,
    method: str = "uniform",
    *,
    states: Iterable[Iterable[Any]] | None = None,
    update: Update | None = None,
    seed: int | np.random.Generator = 0,
) -> Model:
    """A model of the same shape whose parameters come from the data, to be trained further.

    Args:
        method: "flat" gives every row the distribution of all the frames. "uniform" cuts each
            sequence evenly among the states of its transcript. "k-means" is segmental k-means:
            it goes on from there to realign and refit until the cuts settle. "labelled" counts
            from `states`. "random" draws every row towards a few frames of its own.
        states: For "labelled", the state of each frame of each sequence, or None where unknown.

    >>> import semihmm as sh
    >>> unit = sh.Model.left_to_right(2, sh.Gaussian([0.0], [1.0]))
    >>> sh.initialise(unit, [[1.0, 3.0, 7.0, 9.0]]).emissions.means
    array([2., 8.])
    """
    if method not in STARTS:
        raise SemihmmError(
            f"There is no start {quote(method)}{suggestion(method, STARTS)}; "
            f"the starts are {listing(STARTS)}."
        )
    if (method == "labelled") != (states is not None):
        raise SemihmmError('Give states= and method="labelled" together, or neither.')
    model = trainable(model)
    data = Data.checked(model, sequences, transcripts)
    frames, update, rng = data.batch.frames, checked_update(update), generator(seed)
    if not len(frames):
        raise SemihmmError("The sequences are all empty, so there is nothing to start from.")
    if states is not None:
        rows, counts = align_to_states(model, data.batch, states)
        table = model.emissions.started(frames, rows, update, rng)
        return model.with_parameters(
            Parameters(model.transitions.reestimate(counts, update), table)
        )

    # Rows that no segment falls to are better off flat than as they were typed.
    flat = model.with_emissions(model.emissions.started(frames, None, update, rng))
    if method == "flat":
        return flat
    if method == "random":
        return _scattered(flat, frames, update, rng)
    return _segmented(flat, data, update, rng, _MOST_ROUNDS if method == "k-means" else 0)


def train_restarts(
    model: Model | Graph,
    sequences: Iterable[Any],
    transcripts: Iterable[Transcript] | None = None,
    restarts: int = 8,
    *,
    seed: int | np.random.Generator = 0,
    **options: Any,
) -> Model:
    """The best result of `train` from `model` itself and from `restarts` random starts.

    `options` go to `train`. Only the warnings of the best run are shown.

    >>> import semihmm as sh
    >>> twins = sh.Model.fully_connected([[0.5, 0.5], [0.5, 0.5]])
    >>> round(sh.train_restarts(twins, [[0, 1] * 4], restarts=2).score([0, 1] * 4), 2) + 0
    0.0
    """
    if "checkpoint" in options:
        raise SemihmmError("A checkpoint holds one run of train, so restarts cannot take one.")
    model = trainable(model)
    data = Data.checked(model, sequences, transcripts)
    rng, runs = generator(seed), []
    if options.get("weights") is not None:
        options["weights"] = one_each("weights", options["weights"], data.size)
    if options.get("method") == "map":
        options.setdefault("prior", model)
    starts = [model] + [
        initialise(model, data.batch, method="random", update=options.get("update"), seed=rng)
        for _ in range(whole_number("restarts", restarts, least=0))
    ]
    for start in starts:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            runs.append((train(start, data.batch, data.transcripts, **options), caught))
    best, caught = max(runs, key=lambda run: (-len(run[0].history.skipped), run[0].history[-1:]))
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return best


def _segmented(
    flat: Model, data: Data, update: Update, rng: np.random.Generator, rounds: int
) -> Model:
    shard = data.shard(flat)
    alignment = shard.align_equally()
    if (alignment.rows < 0).all():
        raise SemihmmError(
            "No sequence has a frame for each state of its model, so none can be cut evenly. "
            'Check the transcripts, use fewer states, or start with method="flat".'
        )
    if short := np.flatnonzero(alignment.log_probs == -np.inf).tolist():
        message = f"These sequences are too short to cut evenly, or have no path: {listing(short)}."
        warnings.warn(message, SemihmmWarning, stacklevel=3)
    model, rows = flat, alignment.rows
    for round_ in range(rounds + 1):
        table = model.emissions.started(shard.frames[rows >= 0], rows[rows >= 0], update, rng)
        # One count from the given transitions keeps alive those that no best path took.
        counts = alignment.transitions + flat.transitions.probabilities
        model = model.with_parameters(
            Parameters(flat.transitions.reestimate(counts, update), table)
        )
        if round_ < rounds:
            alignment = shard.align(model.parameters)
            if round_ and np.array_equal(alignment.rows, rows):
                break
            rows = alignment.rows
    return model


def _scattered(flat: Model, frames: np.ndarray, update: Update, rng: np.random.Generator) -> Model:
    """Each row sees one short window, and all the frames at half the window's weight."""
    transitions, table = flat.parameters
    firsts = rng.integers(len(frames), size=len(table))
    window = (firsts[:, None] + np.arange(_WINDOW_FRAMES)).ravel() % len(frames)
    own = table.aligned_statistics(frames[window], np.repeat(np.arange(len(table)), _WINDOW_FRAMES))
    common = flat_statistics(table, frames)
    table = table.reestimate(own * (2 * len(frames) / _WINDOW_FRAMES) + common, update)
    counts = transitions.probabilities * rng.gamma(2.0, size=transitions.size)
    return flat.with_parameters(Parameters(transitions.reestimate(counts, Update()), table))
