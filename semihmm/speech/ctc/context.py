"""CTC's topology (Graves and others, 2006), as units and a transducer from them to spellings."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from semihmm.graphs.graph import Graph
from semihmm.models.model import Model
from semihmm.models.symbols import GivenScores
from semihmm.speech.ctc.scores import TokenScores
from semihmm.speech.ctc.tokens import BLANK, CATCH_ALL, PUNCTUATION, Tokens
from semihmm.speech.text.lexicon import POSITIONS, mark

# Up to this many tokens, each has an arc to every other. More are grouped in a tree.
_FEW, _BRANCHES = 100, 4

_Arc = tuple[Any, Any, str | None, str | None]
# A token's marked label, and the state after it.
_Moves = Callable[[str], Iterable[tuple[str, Hashable]]]


def token_units(tokens: Tokens) -> Model:
    """A unit for each token, which lasts one frame or more at no cost."""
    arcs = [("entry", 0, 0, 1.0), (0, 0, 0, 1.0)]
    run = Model.from_arcs(arcs, "entry", [0], GivenScores(1))
    units = {name: ("run", [row]) for row, name in enumerate(tokens.units)}
    return Model.tied_inventory({"run": run}, units, TokenScores(tokens))


@dataclass(frozen=True, eq=False)
class CtcContext:
    """What stands where a tree of triphones would: the tokens are the phones.

    In `verbatim` text, punctuation is part of a word, and words part only where the tokens write a
    space.
    """

    tokens: Tokens
    verbatim: bool = False

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """All that spellings may use."""
        delimiter = () if self.tokens.delimiter is None else (self.tokens.delimiter,)
        return (*delimiter, *self.tokens.written)

    @cached_property
    def plain(self) -> dict[str, str]:
        """The token behind each label of a token in a word."""
        return {mark(phone, place): phone for phone in self.phones for place in POSITIONS}

    @cached_property
    def graph(self) -> Graph:
        """The unweighted transducer from units to tokens that are marked with their position.

        No unit follows itself, so a doubled letter needs a blank. A blank inside a word writes
        nothing. All that stands between two words writes one silence, and includes a delimiter
        unless the second word begins with one of `tokens.openers`. For one sentence, each way to
        label the frames is one path.
        """
        tokens, phones = self.tokens, self.phones
        fillers, openers = tokens.fillers, tokens.openers
        if self.verbatim:
            fillers = tuple(each for each in fillers if each != PUNCTUATION)
            openers = tuple(each for each in openers if each in tokens.spaced)
        openers = (*openers, CATCH_ALL) if openers else ()
        ends = {token: ("end", token) for token in openers}

        def first(token: str) -> list[tuple[str, Hashable]]:
            if token == CATCH_ALL:
                return [(token, ends.get(token, "end"))]
            return [(mark(token, "B"), ("in", token)), (mark(token, "S"), ends.get(token, "end"))]

        def later(token: str) -> list[tuple[str, Hashable]]:
            return [(mark(token, "I"), ("in", token)), (mark(token, "E"), ends.get(token, "end"))]

        spoken = [token for token in (*phones, CATCH_ALL) if token not in fillers]
        arcs = _reading("word", spoken, first) + _reading("opener", openers, first)
        arcs += _reading("blank", phones, later) + _all_but("in", phones, later)
        arcs += [(("in", token), "blank", BLANK, None) for token in phones]
        arcs += _all_but("end", openers, first)
        arcs += [("start", "word", None, None), ("end", "opener", None, None)]

        def gap(filler: str, is_parted: bool) -> tuple[str, str, bool]:
            return "gap", filler, is_parted or filler == tokens.delimiter

        finals: list[Hashable] = ["end", *ends.values()]
        arcs += [(end, gap(each, False), each, BLANK) for end in finals for each in fillers]
        arcs += [("start", gap(each, True), each, BLANK) for each in fillers]
        gaps = {gap(each, is_parted) for each in fillers for is_parted in (False, True)}
        for state in sorted(gaps, key=str):
            _, last, is_parted = state
            arcs += [(state, gap(each, is_parted), each, None) for each in fillers if each != last]
            arcs.append((state, "word" if is_parted else "opener", None, None))
            finals.append(state)
        return Graph(arcs, "start", finals, None).trim()


def _reading(source: Hashable, tokens: Iterable[str], moves: _Moves) -> list[_Arc]:
    return [(source, target, token, label) for token in tokens for label, target in moves(token)]


def _all_but(name: str, tokens: Sequence[str], moves: _Moves) -> list[_Arc]:
    """Arcs on which the state `(name, token)` reads each of the other tokens in one way.

    A group of tokens reads those of its sibling groups, and passes to its parent for the rest. So
    n tokens take about n log n arcs, not n².
    """
    branches = _FEW if len(tokens) <= _FEW else _BRANCHES
    groups: list[tuple[Hashable, list[str]]] = [((name, token), [token]) for token in tokens]
    arcs: list[_Arc] = []
    while len(groups) > 1:
        families = [groups[start : start + branches] for start in range(0, len(groups), branches)]
        groups = []
        for family in families:
            parent = (name, len(arcs), len(groups))
            groups.append((parent, [token for _, members in family for token in members]))
            for state, own in family:
                others = (each for _, members in family if members is not own for each in members)
                arcs += _reading(state, others, moves)
                if len(families) > 1:
                    arcs.append((state, parent, None, None))
    return arcs
