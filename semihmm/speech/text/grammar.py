"""Grammars, lists of phrases and word networks as graphs over words."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from semihmm.errors import FormatError, SemihmmError
from semihmm.formats.encodings import takes_encoding
from semihmm.formats.grammars import reader as grammar_files
from semihmm.formats.grammars.rules import (
    Choice,
    Expansion,
    Grammar,
    Reference,
    Repeat,
    Rule,
    Series,
    Word,
)
from semihmm.formats.htk.slf import Lattice
from semihmm.formats.text import FilePath, refusal
from semihmm.graphs.graph import Graph
from semihmm.semirings import TROPICAL

#: Words, groups and references that a grammar may come to once its rules are written out.
MOST_ITEMS = 1_000_000

_START, _FINAL = 0, 1
_HALF = math.log(2)


@takes_encoding
def read_grammar(path: FilePath, *, encoding: str | None = None) -> Graph:
    """The `TROPICAL` acceptor of a JSGF grammar, a list of phrases, or an SLF network.

    Alternatives are equally likely unless they have weights. A sentence of any public rule is
    allowed. A rule may refer to itself only as the last thing that it says.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lights.gram")
    ...     _ = path.write_text("#JSGF V1.0; grammar g; public <go> = lights (/3/ on | /1/ off);")
    ...     read_grammar(path).best_path().outputs
    ('lights', 'on')
    """
    found = grammar_files.read_grammar(path)
    if isinstance(found, Lattice):
        arcs = [(a.source, a.target, a.word, a.word, -a.language) for a in found.links]
        return Graph(arcs, found.start, [found.end], TROPICAL)
    return _Expander(found).graph()


def phrase_graph(phrases: Iterable[Sequence[str]]) -> Graph:
    """The `TROPICAL` acceptor of these phrases, all equally likely. Each is a list of words.

    >>> sorted(path.outputs for path in phrase_graph([["lights", "on"], ["stop"]]).paths())
    [('lights', 'on'), ('stop',)]
    """
    if isinstance(phrases, str):
        raise SemihmmError("The phrases must be a list; put a single one in a list.")
    distinct = dict.fromkeys(tuple(p.split() if isinstance(p, str) else p) for p in phrases)
    if not distinct:
        raise SemihmmError("A list of phrases needs at least one phrase.")
    steps = {
        words[:stop]: (words[: stop - 1], words[:stop], word, word, 0.0)
        for words in distinct
        for stop, word in enumerate(words, 1)
    }
    finals = dict.fromkeys(distinct, math.log(len(distinct)))
    return Graph(list(steps.values()), (), finals, TROPICAL)


class _Task(NamedTuple):
    """Lay `expansion`, a part of `rule`, between two states at a `cost`."""

    expansion: Expansion
    source: int
    target: int
    cost: float
    rule: Rule


class _Expander:
    """Writes rules out as arcs.

    A rule is laid once for each state that follows it. Where it refers to itself at its end, that
    state is the same, so the reference becomes an arc back. Anywhere else it would never end.
    """

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._arcs: list[tuple[int, int, str | None, str | None, float]] = []
        self._state_count = 2
        self._entries: dict[tuple[str, int], int] = {}
        self._open: set[str] = set()
        # Tasks, and below each rule's tasks its name, to close it.
        self._stack: list[_Task | str] = []

    def graph(self) -> Graph:
        rules, roots = self._grammar.rules, self._grammar.roots
        first = rules[roots[0]]
        any_root = Choice(tuple(Reference(name, rules[name].line) for name in roots), None)
        self._stack.append(_Task(any_root, _START, _FINAL, 0.0, first))
        laid = 0
        while self._stack:
            task = self._stack.pop()
            if isinstance(task, str):
                self._open.remove(task)
                continue
            laid += 1
            if laid > MOST_ITEMS:
                problem = f"written out, the grammar passes the limit of {MOST_ITEMS:,} items"
                raise refusal(first.path, None, f"{problem}; use repeats, or a language model")
            self._stack += reversed(self._lay(task))
        return Graph(self._arcs, _START, [_FINAL], TROPICAL).trim()

    def _lay(self, task: _Task) -> list[_Task]:
        """Add the task's own arcs, and return the tasks for its parts."""
        expansion, source, target, cost, rule = task
        match expansion:
            case Word(text):
                self._arcs.append((source, target, text, text, cost))
            case Series(items):
                items = tuple(item for item in items if not _says_nothing(item))
                if not items:
                    self._join(source, target, cost)
                states = [source, *(self._new_state() for _ in items[1:]), target]
                return [
                    _Task(item, states[place], states[place + 1], 0.0 if place else cost, rule)
                    for place, item in enumerate(items)
                ]
            case Choice(options, weights):
                shares = [1.0] * len(options) if weights is None else weights
                total = sum(shares)
                return [
                    _Task(option, source, target, cost + math.log(total) - math.log(share), rule)
                    for option, share in zip(options, shares, strict=True)
                    if share > 0
                ]
            case Repeat(item, least):
                before, after = self._new_state(), self._new_state()
                self._join(source, before if least else after, cost)
                self._join(after, before, _HALF)
                self._join(after, target, _HALF)
                return [_Task(item, before, after, 0.0, rule)]
            case Reference():
                return self._refer(expansion, task)
        return []

    def _refer(self, reference: Reference, task: _Task) -> list[_Task]:
        key = (reference.name, task.target)
        if key in self._entries:
            self._join(task.source, self._entries[key], task.cost)
            return []
        if reference.name in self._open:
            raise _endless(reference, task.rule)
        entry = self._entries[key] = self._new_state()
        self._join(task.source, entry, task.cost)
        self._open.add(reference.name)
        self._stack.append(reference.name)
        rule = self._grammar.rules[reference.name]
        return [_Task(rule.expansion, entry, task.target, 0.0, rule)]

    def _join(self, source: int, target: int, cost: float) -> None:
        self._arcs.append((source, target, None, None, cost))

    def _new_state(self) -> int:
        self._state_count += 1
        return self._state_count - 1


def _says_nothing(expansion: Expansion) -> bool:
    return isinstance(expansion, Series) and not expansion.items


def _endless(reference: Reference, rule: Rule) -> FormatError:
    return refusal(
        rule.path,
        reference.line,
        f"the rule <{reference.name}> is used inside itself with more to follow, so it would "
        "expand without end; only right recursion is allowed, so use * or + here",
    )
