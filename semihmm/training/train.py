"""`train`: its options, and the passes that it asks of the trainer."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import repeat, takewhile
from typing import Any

import numpy as np

from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, listing, quote, suggestion
from semihmm.formats.text import FilePath
from semihmm.graphs.checks import amount, whole_number
from semihmm.graphs.graph import Graph
from semihmm.models.history import History
from semihmm.models.model import Model
from semihmm.models.parameters import Totals
from semihmm.training.checkpoint import Checkpoint, run_digest
from semihmm.training.data import Data, checked_update, trainable
from semihmm.training.reports import refuse_if_all_impossible, warn_of_gaps
from semihmm.training.sentences import Transcript
from semihmm.training.shard import Shard
from semihmm.training.steps import EM, MutualInformation
from semihmm.training.trainer import Trainer
from semihmm.training.workers import Workers

logger = logging.getLogger(__name__)

METHODS = ("baum-welch", "viterbi", "map", "mmi")
_MAP_STRENGTH = 10.0


def train(
    model: Model | Graph,
    sequences: Iterable[Any],
    transcripts: Iterable[Transcript] | None = None,
    method: str = "baum-welch",
    iterations: int = 100,
    tolerance: float | None = 1e-4,
    *,
    weights: Iterable[float] | None = None,
    update: Update | None = None,
    prior: Model | None = None,
    strength: float | None = None,
    competitors: Graph | None = None,
    scale: float = 1.0,
    callback: Callable[[Model], Any] | None = None,
    jobs: int = 1,
    cluster: Any = None,
    checkpoint: FilePath | None = None,
) -> Model:
    """A new model fitted to a list of sequences, with its `history`.

    Args:
        model: A model, or a transducer whose weights are to be learnt (see `Model.from_graph`).
        transcripts: For each sequence, a list of the model's output labels or a `Graph` over
            them. The sequence then trains on `model @ transcript`.
        method: "baum-welch"; "viterbi", which counts the best path alone; "map", which is
            Baum-Welch with a prior; or "mmi", which raises the posterior of the transcripts.
        iterations: The most passes.
        tolerance: Stop once a pass gains less than this. None runs every pass.
        weights: How many times each sequence counts.
        update: Floors and a minimum count. The default is plain maximum likelihood.
        prior: For "map" or "viterbi", a model of the same shape at the mode of the prior. For
            "map" it is by default `model` itself, which is so adapted to the new data.
        strength: The frames that the prior is worth to each distribution; 10 by default.
        competitors: For "mmi", the graph of all output strings that compete, with their prior
            weights. By default, all that the model can output.
        scale: A factor on the log scores of frames. Below 1 it keeps competing paths in play.
        callback: Called with the model after each pass. If it returns True, training stops.
        jobs: The number of threads.
        cluster: The address of a Dask scheduler, or a `Client`.
        checkpoint: A file written after each pass, from which the same call resumes.

    A sequence without a path is skipped, with a warning that names it.

    >>> import semihmm as sh
    >>> coin = sh.Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
    >>> [round(arc[3], 9) for arc in sh.train(coin, ["HHT", "H"]).arcs]
    [0.75, 0.25]
    """
    iterations = whole_number("iterations", iterations, least=0)
    model = trainable(model)
    _check_options(method, tolerance, scale, transcripts, competitors)
    if callback is not None and not callable(callback):
        raise SemihmmError(f"callback must be a function of the model, not {callback!r}.")
    update, prior = _with_prior(model, method, checked_update(update), prior, strength)
    data = Data.checked(model, sequences, transcripts, weights)
    model = model.with_parameters(model.parameters, History(method=method))
    step: EM | MutualInformation = MutualInformation(update, scale)
    if method != "mmi":
        e_step = Shard.count_best_paths if method == "viterbi" else Shard.expect
        step = EM(partial(e_step, scale=scale), update, prior)
    graph = model if competitors is None else model @ competitors
    counted: dict[str, Totals] = {}

    def one_pass(trainer: Trainer) -> None:
        earlier = trainer.model.history
        objective, totals = step(trainer)
        refuse_if_all_impossible(graph, data, totals)
        counted.update(first=counted.get("first", totals), last=totals)
        history = _extended(earlier, objective, totals, tolerance)
        trainer.model = trainer.model.with_parameters(trainer.model.parameters, history)
        logger.info("Pass %d of %s: objective %.10g", len(history), method, objective)

    saved = None
    if checkpoint is not None:
        settings = method, tolerance, scale, vars(update), prior, competitors
        saved = Checkpoint(checkpoint, "training checkpoint", run_digest([model, data, settings]))
    record = saved and saved.load()
    with Workers(jobs, cluster) as workers:
        trainer = Trainer(model, workers, data.shards(graph, workers))
        if record:
            trainer.restore(record)
        if trainer.done > iterations:
            raise SemihmmError(
                f"{checkpoint} has {trainer.done} passes done, more than the {iterations} asked "
                "for. Delete it, or name another file."
            )
        passes = takewhile(
            lambda _: not trainer.model.history.converged, repeat(one_pass, iterations)
        )
        for _ in trainer.run(passes, saved):
            answer = callback and callback(trainer.model)
            if answer is True or answer is np.True_:
                break
    model = trainer.model
    if counted:
        graph = model if competitors is None else graph.with_parameters(model.parameters)
        warn_of_gaps(graph, data, **counted)
    return model


def _extended(
    history: History, objective: float, totals: Totals, tolerance: float | None
) -> History:
    converged = False
    if history and tolerance is not None and totals.impossible == history.skipped:
        # A fall by more than rounding is not convergence.
        converged = -1e-10 * (1 + abs(objective)) <= objective - history[-1] < tolerance
    return History((*history.objectives, objective), converged, history.method, totals.impossible)


def _check_options(
    method: Any, tolerance: Any, scale: Any, transcripts: Any, competitors: Any
) -> None:
    if method not in METHODS:
        raise SemihmmError(
            f"There is no method {quote(method)}{suggestion(method, METHODS)}; "
            f"the methods are {listing(METHODS)}."
        )
    if tolerance is not None:
        amount("tolerance", tolerance)
    if not amount("scale", scale):
        raise SemihmmError("scale must be above 0, or the frames would count for nothing.")
    if method == "mmi" and transcripts is None:
        raise SemihmmError(
            "MMI raises the posterior of transcripts, so give one for each sequence."
        )
    if competitors is not None and (method != "mmi" or not isinstance(competitors, Graph)):
        raise SemihmmError('competitors is a Graph, and only for method="mmi".')


def _with_prior(
    model: Model, method: str, update: Update, prior: Model | None, strength: float | None
) -> tuple[Update, Model | None]:
    if update.prior is not None or update.strength:
        raise SemihmmError("Give prior= and strength= to train itself, which fills in the Update.")
    if method != "map" and prior is None and strength is None:
        return update, None
    if method not in ("map", "viterbi"):
        raise SemihmmError(f'The method {quote(method)} takes no prior; use method="map".')
    if not isinstance(prior, Model | None):
        raise SemihmmError("The prior is a Model with the same arcs as the one to train.")
    strength = _MAP_STRENGTH if strength is None else amount("strength", strength)
    return replace(update, strength=strength), prior or model
