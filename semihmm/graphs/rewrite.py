"""Context-dependent rewrite rules, with the meaning that Pynini's `cdrewrite` gives them.

A rule reads its input once, forwards. It knows whether the left context has just ended, and bets
on what comes next: to rewrite is to bet that the right context follows, and to copy is to bet
that no match does. A state holds its open bets, and a path ends where one is lost. The usual
construction looks ahead with reversed automata, whose states multiply those of a large change.
"""

import collections
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set
from typing import Any, Literal

from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import number_labels

# The labels that stand in a context for the ends of the string, as in Pynini.
BEGINNING, END = "[BOS]", "[EOS]"
# The arcs that a rule's states may try, and the sets of bets beyond one for each pattern state.
MAX_RULE_ARCS, MAX_BETS = 3_000_000, 100_000

# What a bet is about: the right context, a match and then that, or the same with no empty match.
_RIGHT, _MATCH, _LONG_MATCH = range(3)


def rewrite_rule(
    change: Graph,
    left: Graph | None,
    right: Graph | None,
    alphabet: Iterable[Hashable],
    *,
    direction: Literal["ltr", "rtl", "sim"] = "ltr",
    optional: bool = False,
) -> Graph:
    """The transducer that applies `change` wherever `left` comes before and `right` after.

    It copies all else. Where matches of several lengths begin at one place, each gives a path.

    Args:
        change: A transducer, weighted or not, such as `Graph.string_map` or `cross` makes.
        left: An acceptor without weights, or None for any context. "[BOS]" is the beginning.
        right: Likewise; the label "[EOS]" is the end of the string.
        alphabet: Every label that an input may hold.
        direction: From left to right, `left` is matched with what is already rewritten; from
            right to left, `right` is. If simultaneous, both are matched with the input.
        optional: Whether each match may also stay as it is.

    >>> import semihmm as sh
    >>> rule = sh.rewrite_rule(sh.Graph.string_map({"n": "m"}), None, sh.Graph.chain("p"), "input")
    >>> "".join((sh.Graph.chain("input") @ rule).best_path().outputs)
    'imput'
    """
    if not isinstance(change, Graph):
        raise SemihmmError(
            f"The change must be a Graph, such as Graph.string_map makes, not {change!r:.60}."
        )
    if direction not in ("ltr", "rtl", "sim"):
        raise SemihmmError(f'The direction is "ltr", "rtl" or "sim", not {direction!r}.')
    labels, change = _alphabet(alphabet), change.remove_failures().trim()
    before, after = _context("left", left), _context("right", right)
    if direction == "rtl":
        mirrored = change.reverse(), after.reverse(), before.reverse()
        return _Rule(*mirrored, (END, BEGINNING), labels, optional, False).graph().reverse()
    ends = BEGINNING, END
    return _Rule(change, before, after, ends, labels, optional, direction == "sim").graph()


class _DFA:
    """A minimal automaton as tables. The state None, which no table holds, accepts nothing."""

    def __init__(self, acceptor: Graph) -> None:
        graph = acceptor.minimize()
        self.start, self.final = graph.start, frozenset(graph.final)
        self.state_count = graph.topology.state_count
        self.moves = {(source, label): target for source, target, label, _ in graph.arcs}


class _Bets(dict[tuple[int, Hashable], int]):
    """Sets of open bets, by number: `bets[n, label]` is the set after a label, or 0 if one is lost.

    A set is the states of an automaton that `must` each come to accept, and those that must never.
    """

    def __init__(self, ahead: _DFA) -> None:
        self._ahead, self._most = ahead, MAX_BETS + ahead.state_count
        self.must: list[frozenset[Any]] = [frozenset([None])]
        self.never: list[frozenset[Any]] = [frozenset()]
        self._numbers: dict[Any, int] = {}

    def __missing__(self, key: tuple[int, Hashable]) -> int:
        (number, label), moves = key, self._ahead.moves
        must = {moves.get((state, label)) for state in self.must[number]}
        later = self[key] = self.of(must, {moves.get((s, label)) for s in self.never[number]})
        return later

    def of(self, must: Set[Any], never: Set[Any]) -> int:
        """The number of the bets that are still open."""
        final = self._ahead.final
        if None in must or not (never.isdisjoint(final) and never.isdisjoint(must)):
            return 0
        key = frozenset(must - final), frozenset(never - {None})
        if (number := self._numbers.setdefault(key, len(self.must))) == len(self.must):
            if number > self._most:
                raise SemihmmError(
                    f"The matches of this rule overlap in over {MAX_BETS:,} ways. Give it a "
                    "narrower left context or a shorter right one, or compose smaller rules."
                )
            self.must.append(key[0])
            self.never.append(key[1])
        return number


# (place, may_end, behind, bets). The place is a state of the change, or None between matches.
# Within a match, `may_end` is False until it may. Between them, it says whether an empty match may
# begin, which it may not where another has just ended.
_State = tuple[Any, bool, Any, int]


class _Rule:
    """A rule from left to right. `ends` are the labels before and after the string."""

    def __init__(
        self,
        change: Graph,
        left: Graph,
        right: Graph,
        ends: tuple[str, str],
        labels: Sequence[Hashable],
        optional: bool,
        simultaneous: bool,
    ) -> None:
        self.ends, self.labels, self.optional = ends, labels, optional
        self.simultaneous, self.semiring = simultaneous, change.semiring
        # The last items of an arc: a weight, or nothing in an unweighted graph.
        self.one = () if change.semiring is None else (change.semiring.one,)
        arrays = change.to_arrays()
        del arrays["states"]
        change = Graph.from_arrays(**arrays)
        self.change_start, self.leaving = change.start, _arcs_by_state(change, labels, self.one)
        weights = change.final if isinstance(change.final, dict) else {}
        self.closing = {state: (weights[state],) if weights else () for state in change.final}

        seen = dict.fromkeys([ends[0], *labels, *change.topology.output_labels])
        self.behind = _DFA(Graph([(0, 0, label, label) for label in seen], 0, [0]) + left)
        matches = change.project("input").over(None)
        patterns = right, matches + right, (matches - Graph.chain([])) + right
        self.ahead = _DFA(
            Graph.union(*(Graph.chain([n]) + each for n, each in enumerate(patterns)))
        )
        self.begin = [self.ahead.moves.get((self.ahead.start, n)) for n in range(len(patterns))]
        self.bets = _Bets(self.ahead)

    def graph(self) -> Graph:
        behind = self.behind.moves.get((self.behind.start, self.ends[0]))
        states: list[_State] = [(None, True, behind, self.bets.of(set(), set()))]
        numbers, arcs, final, tried = {states[0]: 0}, [], [], len(self.labels)
        for source, state in enumerate(states):
            for target, rest in (self._between if state[0] is None else self._within)(*state):
                if target is None:
                    final.append(source)
                    continue
                if (number := numbers.setdefault(target, len(states))) == len(states):
                    states.append(target)
                    # Counted as a state is found, which is long before its arcs are made.
                    tried += len(self.labels if target[0] is None else self.leaving[target[0]])
                arcs.append((source, number, *rest))
            if tried > MAX_RULE_ARCS:
                raise SemihmmError(
                    f"This rule passes the limit of {MAX_RULE_ARCS:,} arcs. Give it a narrower "
                    "left context, such as the start of a word, or compose several smaller rules."
                )
        return Graph(arcs, 0, final, self.semiring).trim()

    def _between(self, _: None, may_end: bool, behind: Any, number: int) -> Iterator[Any]:
        """Arcs as (target, (input, output, any weight)). The target None is the string's end."""
        bets, moves = self.bets, self.behind.moves
        if behind in self.behind.final and self.change_start is not None:
            yield (self.change_start, may_end, behind, number), (None, None, *self.one)
            if not self.optional:
                match = self.begin[_MATCH if may_end else _LONG_MATCH]
                number = bets.of(bets.must[number], bets.never[number] | {match})
        if not bets.must[bets[number, self.ends[1]]]:
            yield None, ()
        for label in self.labels:
            if later := bets[number, label]:
                yield (None, True, moves.get((behind, label)), later), (label, label, *self.one)

    def _within(self, place: Any, may_end: bool, behind: Any, number: int) -> Iterator[Any]:
        bets, moves = self.bets, self.behind.moves
        for arc in self.leaving[place]:
            target, reads, writes = arc[:3]
            if later := number if reads is None else bets[number, reads]:
                label = reads if self.simultaneous else writes
                moved = behind if label is None else moves.get((behind, label))
                yield (target, may_end or reads is not None, moved, later), arc[1:]
        if may_end and place in self.closing:
            later = bets.of(bets.must[number] | {self.begin[_RIGHT]}, bets.never[number])
            if later:
                yield (None, False, behind, later), (None, None, *self.closing[place])


def _arcs_by_state(
    change: Graph, labels: Sequence[Hashable], one: tuple[Any, ...]
) -> dict[Any, list[tuple[Any, ...]]]:
    """The arcs that read within the alphabet, as (target, input, output, any weight).

    The start is copied wherever a match may begin, so it gets just one arc for each input.
    """
    known, leaving = {None, *labels}, collections.defaultdict(list)
    for source, target, reads, *rest in change.arcs:
        if reads not in known:
            continue
        if source == change.start and reads is not None:
            if (source, reads) not in leaving:
                leaving[source].append(((source, reads), reads, None, *one))
            source, reads = (source, reads), None
        leaving[source].append((target, reads, *rest))
    return leaving


def _context(name: str, context: Graph | None) -> Graph:
    if context is None:
        return Graph.chain([])
    if not isinstance(context, Graph):
        raise SemihmmError(
            f"The {name} context must be None or a Graph, such as Graph.chain({context!r:.60})."
        )
    return context._strings(f"The {name} context")


def _alphabet(alphabet: Any) -> list[Hashable]:
    if not isinstance(alphabet, Iterable):
        raise SemihmmError(f'The alphabet must list labels, as "abc" does; it is {alphabet!r:.60}.')
    # The order in which a set iterates changes from run to run.
    ordered = sorted(alphabet, key=repr) if isinstance(alphabet, set | frozenset) else alphabet
    return list(number_labels(ordered)[1])
