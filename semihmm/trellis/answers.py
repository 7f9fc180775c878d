"""Totals and best paths as users get them, for one trellis or for a batch."""

import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from semihmm._jit.kernel import is_large
from semihmm.errors import NoPathError, SemihmmWarning
from semihmm.semirings import LOG, PROBABILITY, TROPICAL, Counts, Semiring
from semihmm.semirings.ring import equal
from semihmm.semirings.semiring import checked
from semihmm.trellis import inference
from semihmm.trellis.compiled_graph import CompiledGraph, Route
from semihmm.trellis.legend import Legend
from semihmm.trellis.scores import OneSequence, Scores

_LOG_SMALLEST, _LOG_LARGEST = math.log(sys.float_info.min), math.log(sys.float_info.max)


def totals(semiring: Semiring, graph: CompiledGraph, scores: Scores, legend: Legend) -> list[Any]:
    """The sum over each sequence's paths, through the semiring's `result`."""
    if checked(semiring) is LOG and is_large(scores.bounds[-1] * len(graph.source)):
        return (0.0 - inference.log_likelihoods(graph, scores)).tolist()
    elements = inference.totals(semiring, graph, scores, legend).tolist()
    if semiring is PROBABILITY:
        return _probabilities(elements, inference.log_likelihoods(graph, scores))
    warn_of_range(semiring, elements, graph, scores)
    results = elements if semiring.result is None else list(map(semiring.finish, elements))
    no_counts = np.zeros(len(legend.inputs))
    return [r._replace(arcs=r.arcs + no_counts) if isinstance(r, Counts) else r for r in results]


def _probabilities(swept: list[float], log_probs: np.ndarray) -> list[float]:
    """The sweep's own answers, unless a cell left the range of floats on the way to one."""
    for log_prob in filter(_is_beyond_floats, log_probs.tolist()):
        _warn(log_prob, "Use total(semihmm.LOG), which gives its negative log.")
        break
    with np.errstate(over="ignore"):
        safe = np.exp(log_probs)
    return np.where(np.isclose(swept, safe, rtol=1e-10, atol=0.0), swept, safe).tolist()


def warn_of_range(
    semiring: Semiring, elements: list[Any], graph: CompiledGraph, scores: Scores
) -> None:
    """Warn if a user's semiring multiplies probabilities, and a sequence's was beyond floats."""
    if semiring.is_standard:
        return
    for sequence, element in enumerate(elements):
        if _looks_lost(semiring, element):
            (log_prob,) = inference.log_likelihoods(graph, OneSequence(scores, sequence)).tolist()
            if _is_beyond_floats(log_prob) and _is_lost_on(semiring, log_prob):
                remedy = "Let its elements hold logs, as those of semihmm.expectation_of do."
                return _warn(log_prob, f"So does the {semiring.name} semiring's total. {remedy}")


def _is_beyond_floats(log_prob: float) -> bool:
    return log_prob > -math.inf and not _LOG_SMALLEST < log_prob < _LOG_LARGEST


def _is_in_range(number: float) -> bool:
    return sys.float_info.min <= abs(number) < math.inf


def _floats(element: Any) -> Iterator[float]:
    if isinstance(element, float):
        yield element
    elif isinstance(element, tuple | np.ndarray):
        for part in element.ravel().tolist() if isinstance(element, np.ndarray) else element:
            yield from _floats(part)


def _looks_lost(semiring: Semiring, element: Any) -> bool:
    """Whether an element's floats have all underflowed, or one of them has overflowed."""
    if isinstance(element, float) and _is_in_range(element):
        return False
    sizes = [abs(number) for number in _floats(element)]
    if not sizes or equal(element, semiring.one):
        return False
    return max(sizes) < sys.float_info.min or not all(map(math.isfinite, sizes))


def _is_lost_on(semiring: Semiring, log_prob: float) -> bool:
    """Whether the semiring holds an ordinary probability, but not this one."""
    if semiring.lift is None:
        return not any(_floats(semiring.zero))
    try:
        pairs = zip(_floats(semiring.lift(-1.0)), _floats(semiring.lift(log_prob)), strict=False)
    except OverflowError:
        return True
    return any(_is_in_range(ordinary) and not _is_in_range(this) for ordinary, this in pairs)


def _warn(log_prob: float, advice: str) -> None:
    way = "under" if log_prob < 0 else "over"
    message = f"The total probability, exp({log_prob:.6g}), {way}flows a float. {advice}"
    warnings.warn(message, SemihmmWarning, stacklevel=5)


def best_routes(
    semiring: Semiring | None, graph: CompiledGraph, scores: Scores, legend: Legend | None = None
) -> list[Route]:
    """Each sequence's best path: the most probable, or the one that `semiring` selects."""
    if semiring is None or semiring is TROPICAL:
        routes = inference.best_paths(graph, scores)
    else:
        checked(semiring).require("Finding a best path", "selective")
        routes = inference.selected_paths(semiring, graph, scores, legend)
        warn_of_range(semiring, [route.weight for route in routes], graph, scores)
        if semiring.result is not None:
            routes = [route._replace(weight=semiring.finish(route.weight)) for route in routes]
    for sequence, route in enumerate(routes):
        if route.log_prob == -math.inf:
            raise _no_path(semiring or TROPICAL, graph, scores, sequence)
    return routes


def _no_path(
    semiring: Semiring, graph: CompiledGraph, scores: Scores, sequence: int
) -> NoPathError:
    possible = inference.unweighted(graph)
    if inference.best_paths(possible, OneSequence(scores, sequence))[0].log_prob == -math.inf:
        return inference.no_path_error(graph, scores, sequence)
    which = f"sequence {sequence}" if len(scores.bounds) > 2 else "the sequence"
    return NoPathError(f"Every path through {which} weighs the {semiring.name} semiring's zero.")
