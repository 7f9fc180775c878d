"""`lift_arc` in a kernel, with the states and labels that it reads.

Compiled code has one type for each value. So arcs are lifted in groups whose fields are alike,
such as those with an output label and those without, and Python lifts a group that cannot be.
"""

import contextlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from semihmm._jit.columns import Unsupported, column_of, form_of, item
from semihmm._jit.kernel import kernel
from semihmm._jit.methods import COMPILE_ERRORS
from semihmm.semirings.plain_ring import ArcFields, Ring, lift_arcs_in_python

LABELS = frozenset({"source", "target", "input", "output"})
_OPTIONAL = ("probability", "source", "target", "input", "output")
# Each group costs a compilation.
_MOST_GROUPS = 8

# The rings and forms of fields that have failed to compile. A second try would take 50 ms.
_refused: set[tuple[Any, ...]] = set()


class CompiledArc(NamedTuple):
    """An `Arc` in compiled code. A field that `lift_arc` never names is None."""

    index: int  # type: ignore[assignment]
    arc_count: int
    log_prob: float
    score: float
    probability: Any = None
    source: Any = None
    target: Any = None
    input: Any = None
    output: Any = None


class CompiledArcs:
    """Lifts some arcs, for a ring whose `lift_arc` mentions these `names`."""

    def __init__(self, ring: Any, fields: ArcFields, names: frozenset[str]) -> None:
        self._ring, self._fields = ring, fields
        self._numbers = [np.array(fields(name)) for name in ("index", "arc_count", "log_prob")]
        read = {name: fields(name) for name in _OPTIONAL if names & {name, "getattr"}}
        if "probability" in read:
            read["probability"] = [
                float(p) if isinstance(p, int | float) else p for p in read["probability"]
            ]
        count = len(self._numbers[0])
        groups = defaultdict(list)
        for k, values in enumerate(zip(*read.values(), strict=True) if read else [()] * count):
            groups[form_of(values)].append(k)
        self._groups = {}
        for form in sorted(groups, key=lambda form: len(groups[form]))[-_MOST_GROUPS:]:
            with contextlib.suppress(Unsupported):
                places = groups[form]
                columns = {name: column_of([read[name][k] for k in places]) for name in read}
                group = np.array(places), tuple(map(columns.get, _OPTIONAL))
                self._groups[ring._numba_type_, form] = group
        self._reads_labels = bool(LABELS & read.keys())

    def __call__(self, scores: np.ndarray, start: int) -> np.ndarray:
        ring, scores = self._ring, np.ascontiguousarray(scores)
        table, is_left = ring.empty(*scores.shape), np.ones(scores.shape[1], bool)
        for key, group in self._groups.items():
            if key in _refused:
                continue
            try:
                _lift_arcs(ring, *group, *self._numbers, scores, start, table)
                is_left[group[0]] = False
            except COMPILE_ERRORS:
                if not self._reads_labels:
                    raise  # No label is the cause, so `run` finds what is.
                _refused.add(key)
        if left := np.flatnonzero(is_left).tolist():

            def fields(name: str) -> list[Any]:
                return list(map(self._fields(name).__getitem__, left))

            table[:, left] = lift_arcs_in_python(ring, fields, scores[:, left], start)
        return table


@kernel
def _lift_arcs(
    ring: Ring,
    places: np.ndarray,
    columns: tuple[Any, ...],
    index: np.ndarray,
    arc_count: np.ndarray,
    log_prob: np.ndarray,
    scores: np.ndarray,
    start: int,
    table: np.ndarray,
) -> None:
    for member in range(len(places)):
        k = places[member]
        probability, source, target, input, output = item(columns, member)
        for row in range(len(scores)):
            score, weight = scores[row, k], ring.zero
            if log_prob[k] + score > -np.inf:
                arc = CompiledArc(
                    index[k],
                    arc_count[k],
                    log_prob[k],
                    score,
                    probability,
                    source,
                    target,
                    input,
                    output,
                )
                weight = ring.lift_arc(arc, start + row)
            ring.store(table[row], k, weight)
