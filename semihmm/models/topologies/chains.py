"""Visible Markov chains of any order. A state is the tuple of the last symbols seen."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

from semihmm.emissions.common.arrays import is_missing
from semihmm.errors import SemihmmError, quote, suggestion
from semihmm.graphs.checks import amount, listed, whole_number
from semihmm.models.model import Model

MAX_ARCS = 5_000_000

Context = tuple[Hashable, ...]


def markov_chain(table: Mapping[Any, Mapping[Any, Any]]) -> Model:
    """The chain with `table[context][symbol]` as the probability of each next symbol.

    A context is the symbol just seen, or a tuple or string of several, and the longest one that
    fits applies. The empty context begins a sequence; alone, it makes a chain of order 0. In a
    row, the key None is the probability of ending; without any, a sequence may stop anywhere.

    >>> import math
    >>> import semihmm as sh
    >>> fair, bent = {"H": 0.5, "T": 0.5}, {"H": 0.9, "T": 0.1}
    >>> round(math.exp(sh.markov_chain({"": fair, "H": bent}).score("HHTT")), 4)
    0.0225
    """
    if not isinstance(table, Mapping) or not all(
        isinstance(r, Mapping) and r for r in table.values()
    ):
        raise SemihmmError(
            'A chain maps tuples of symbols to rows, as in {(): {"a": 1.0}, ("a",): {"b": 1.0}}.'
        )
    symbols = {symbol for row in table.values() for symbol in row}
    rows: dict[Context, Mapping[Any, Any]] = {}
    for key, row in table.items():
        if (context := _context(key, symbols)) in rows:
            raise SemihmmError(
                f"The context {quote(key)} has two rows, in two spellings; keep one."
            )
        rows[context] = row
    if () not in rows:
        raise SemihmmError("A chain needs a row for the empty context, (), to begin a sequence.")
    # A prefix of a context is a state too, or the chain would forget how far into it it is.
    contexts = dict.fromkeys(c[:length] for c in rows for length in range(len(c) + 1))
    rows = {context: rows[_longest_suffix(context, rows)] for context in contexts}
    return _model(rows, lambda seen: _longest_suffix(seen, rows))


def fit_markov_chain(
    sequences: Iterable[Iterable[Hashable]],
    order: int = 1,
    *,
    smoothing: float = 0.0,
    symbols: Iterable[Hashable] = (),
    ends: bool = False,
) -> Model:
    """The chain of this order that fits a list of sequences, by counting.

    `smoothing` is added to the count of every symbol in every context, and `symbols` names any
    that the sequences lack. With `ends`, the chain also learns where sequences stop. The first
    `order` symbols of a sequence have shorter contexts of their own.

    >>> import semihmm as sh
    >>> sh.fit_markov_chain(["abaa"]).arcs[1:3]
    ((('a',), ('b',), 'b', 0.5, 'b'), (('a',), ('a',), 'a', 0.5, 'a'))
    """
    order = whole_number("The order", order, least=0)
    symbols = _symbols(symbols, "symbols")
    smoothing = amount("Smoothing", smoothing)

    def recent(seen: Context) -> Context:
        return seen[max(len(seen) - order, 0) :]

    counts: dict[Context, dict[Hashable, float]] = defaultdict(Counter)  # type: ignore[arg-type]
    for number, sequence in enumerate(listed("sequences", sequences)):
        context: Context = ()
        if isinstance(sequence, Set | Mapping):
            raise SemihmmError(
                f"Sequence {number} must be a list, not a {type(sequence).__name__}."
            )
        for frame, symbol in enumerate(_symbols(sequence, f"Sequence {number}")):
            if is_missing(symbol):
                raise SemihmmError(
                    f"Sequence {number}, frame {frame} is missing ({quote(symbol)}), so it cannot "
                    "be counted. Fit a smoothed chain to the rest, then train it on everything."
                )
            counts[context][symbol] += 1
            context = recent((*context, symbol))
        if ends:
            counts[context][None] += 1
    if not counts:
        raise SemihmmError("There are no symbols to fit a chain to.")
    if smoothing:
        seen = (symbol for row in counts.values() for symbol in row if symbol is not None)
        counts = _smoothed(counts, list(dict.fromkeys([*symbols, *seen])), order, smoothing, ends)
    # A symbol that was named but never seen is impossible, not unknown.
    for symbol in symbols:
        counts[()].setdefault(symbol, 0)
    totals = {context: sum(row.values()) for context, row in counts.items()}
    rows = {c: {symbol: n / totals[c] for symbol, n in row.items()} for c, row in counts.items()}
    return _model(rows, recent)


def _context(key: Hashable, symbols: set[Hashable]) -> Context:
    context = tuple(key) if isinstance(key, tuple | str) and key not in symbols else (key,)
    if not symbols.issuperset(context):
        raise SemihmmError(
            f"The context {quote(key)} can never be seen: no row of the chain emits it"
            f"{suggestion(key, symbols)}."
        )
    return context


def _symbols(sequence: Any, what: str) -> list[Hashable]:
    if hasattr(sequence, "columns"):
        raise SemihmmError(f"{what} is a data frame; give the one column that holds its symbols.")
    try:
        symbols = list(sequence.tolist() if hasattr(sequence, "tolist") else sequence)
        hash(tuple(symbols))
    except TypeError:
        raise SemihmmError(
            f"{what} is not a sequence of hashable symbols: {sequence!r:.60}."
        ) from None
    return symbols


def _smoothed(
    counts: Mapping[Context, Mapping[Hashable, float]],
    symbols: list[Hashable],
    order: int,
    smoothing: float,
    ends: bool,
) -> dict[Context, dict[Hashable, float]]:
    if len(symbols) ** min(order + 1, 64) > MAX_ARCS:
        raise SemihmmError(
            f"A smoothed chain of order {order} over {len(symbols):,} symbols passes the limit of "
            f"{MAX_ARCS:,} arcs. Lower the order, or leave smoothing out."
        )
    following = [*symbols, None] if ends else symbols
    return {
        context: {s: counts.get(context, {}).get(s, 0) + smoothing for s in following}
        for length in range(order + 1)
        for context in itertools.product(symbols, repeat=length)
    }


def _longest_suffix(seen: Context, known: Mapping[Context, Any]) -> Context:
    return next(seen[start:] for start in range(len(seen) + 1) if seen[start:] in known)


def _model(rows: Mapping[Context, Mapping[Hashable, Any]], state_after: Any) -> Model:
    arcs = [
        (context, state_after((*context, symbol)), symbol, probability, symbol)
        for context, row in rows.items()
        for symbol, probability in row.items()
        if symbol is not None
    ]
    final = {context: row[None] for context, row in rows.items() if None in row}
    return Model.from_arcs(arcs, start=(), final=final or None)
