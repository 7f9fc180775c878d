"""Context-dependent rewrite rules, after Mohri and Sproat (1996).

A rule is the composition of three transducers. One brackets the places where the right context
follows, one applies the change within brackets, and one checks the left context at each of them.
"""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

from semihmm.errors import SemihmmError
from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import number_labels

# The labels that stand in a context for the ends of the string, as in Pynini.
BEGINNING, END = "[BOS]", "[EOS]"

# A match lies between _OPEN and _CLOSE. _SKIP is where one begins, but is left as it is.
_OPEN, _CLOSE, _SKIP = (object() for _ in range(3))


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
        sides = (after.reverse(), END), (before.reverse(), BEGINNING)
        rule = _rule(change.reverse(), *sides, labels, optional, simultaneous=False).reverse()
    else:
        sides = (before, BEGINNING), (after, END)
        rule = _rule(change, *sides, labels, optional, simultaneous=direction == "sim")
    arrays = rule.remove_epsilons().to_arrays()
    del arrays["states"]  # Their names only tell how the rule was built.
    return Graph.from_arrays(**arrays)


def _rule(
    change: Graph,
    left: tuple[Graph, str],
    right: tuple[Graph, str],
    labels: Sequence[Hashable],
    optional: bool,
    simultaneous: bool,
) -> Graph:
    """The rule from left to right. Each context comes with the label of its end of the string."""
    brackets = _brackets(change.project("input").over(None), *right, labels, optional)
    # The last of the three removes the marks.
    opened, skipped = ((mark, None if simultaneous else mark) for mark in (_OPEN, _SKIP))
    others = Graph.string_map([([x], [y]) for x, y in [*((a, a) for a in labels), skipped]])
    inside = Graph([(0, 1, *opened)], 0, [1]) + change + Graph([(0, 1, _CLOSE, None)], 0, [1])
    apply = (others | inside).closure().remove_epsilons()
    if simultaneous:
        return brackets @ _check(*left, labels, keep_marks=True) @ apply
    written = dict.fromkeys([*labels, *change.topology.output_labels])
    return brackets @ apply @ _check(*left, list(written), keep_marks=False)


def _brackets(
    matches: Graph, right: Graph, end: str, labels: Sequence[Hashable], optional: bool
) -> Graph:
    """Mark each place where a match and the right context begin, and is not within another.

    What follows a place is known to an automaton that reads the string backwards. Here it runs
    against its arcs, from any state to its start, and so along just one path.
    """
    may_be_empty = (Graph.chain([]) @ matches).total()
    match_and_right = (matches - Graph.chain([])) + right
    scanner = _Scanner([right.reverse(), match_and_right.reverse()], end, labels)
    skip = None if optional else _SKIP
    arcs: list[tuple[Any, ...]] = []
    for state, (has_right, has_match) in scanner.found.items():
        # A place is "fresh" unless a match has just ended there, which rules out an empty one.
        fresh, ended, copying, opened, empty, within = (
            (phase, state) for phase in ("fresh", "ended", "copying", "opened", "empty", "within")
        )
        has_empty = has_right and may_be_empty
        arcs += [
            ("start", fresh, None, None),
            (fresh, copying, None, skip if has_match or has_empty else None),
            (ended, copying, None, skip if has_match else None),
        ]
        if has_match:
            arcs += [(fresh, opened, None, _OPEN), (ended, opened, None, _OPEN)]
        if has_empty:
            arcs += [(fresh, empty, None, _OPEN), (empty, ended, None, _CLOSE)]
        if has_right:
            arcs.append((within, ended, None, _CLOSE))
    steps = ("copying", "fresh"), ("opened", "within"), ("within", "within")
    for (later, earlier, label), (phase, then) in itertools.product(scanner.arcs, steps):
        arcs.append(((phase, earlier), (then, later), label, label))
    return Graph(arcs, "start", [("copying", scanner.start)])


def _check(left: Graph, beginning: str, labels: Sequence[Hashable], keep_marks: bool) -> Graph:
    """Pass the strings in which the left context ends before each _OPEN, and before no _SKIP."""
    scanner = _Scanner([left], beginning, labels)
    arcs = [(source, target, label, label) for source, target, label in scanner.arcs]
    for state, (has_left,) in scanner.found.items():
        for mark in (_OPEN if has_left else _SKIP, _CLOSE):
            arcs.append((state, state, mark, mark if keep_marks else None))
    return Graph(arcs, scanner.start, list(scanner.found))


class _Scanner:
    """A deterministic automaton that reads any string, and knows which patterns it ends in.

    `arcs` holds (source, target, label), and `found` a flag for each state and pattern. The string
    begins with the label `edge`, which `start` has already read.
    """

    def __init__(self, patterns: Sequence[Graph], edge: str, labels: Sequence[Hashable]) -> None:
        tags = [object() for _ in patterns]
        anything = Graph([(0, 0, a, a) for a in dict.fromkeys([*labels, edge])], 0, [0])
        tagged = (each + Graph.chain([tag]) for each, tag in zip(patterns, tags, strict=True))
        graph = (anything + Graph.union(Graph.chain([]), *tagged)).determinize()
        moves = {(source, label): target for source, target, label, _ in graph.arcs}
        states = [state for state in graph.states if (state, edge) in moves]
        self.start = moves[graph.start, edge]
        self.arcs = [(state, moves[state, a], a) for state in states for a in labels]
        self.found = {state: [(state, tag) in moves for tag in tags] for state in states}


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
