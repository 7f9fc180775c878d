"""Word networks and lattices in HTK's Standard Lattice Format."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from semihmm.errors import FormatError
from semihmm.formats import limits
from semihmm.formats.atomic import write_text
from semihmm.formats.htk.strings import STRING, escape, unescape
from semihmm.formats.text import FilePath, excerpt, lines_of, number, refusal

NULL = "!NULL"
_FIELD = re.compile(rf"\s*(?:#.*|(\w+)=({STRING}))")
_SIZE_LINE = re.compile(r"^[ \t]*(?:\w+=\S+[ \t]+){0,20}(?:N|NODES)=\d", re.M)
_SHORT_NAMES = {
    "NODES": "N",
    "LINKS": "L",
    "SUBLAT": "S",
    "START": "S",
    "END": "E",
    "WORD": "W",
    "time": "t",
    "acoustic": "a",
    "language": "l",
    "NODE": "I",
    "LINK": "J",
}


class Link(NamedTuple):
    """A step between nodes. `word` is None for `!NULL`, and both scores are natural logs."""

    source: int
    target: int
    word: str | None
    acoustic: float = 0.0
    language: float = 0.0


class Lattice(NamedTuple):
    """Nodes from 0 to `node_count - 1`, each with a time in seconds or None, and their links."""

    node_count: int
    start: int
    end: int
    times: list[float | None]
    links: list[Link]


class _Fields:
    """The `name=value` fields of a line, or of all the lines of a header."""

    def __init__(self, path: FilePath, line: int) -> None:
        self.path, self.line = path, line
        self.values: dict[str, str] = {}

    def refusal(self, problem: str) -> FormatError:
        return refusal(self.path, self.line, problem)

    def index(self, name: str, bound: int) -> int:
        text = self.values.get(name, "")
        if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) >= bound:
            found = excerpt(text) if text else "none"
            raise self.refusal(f"{name}= needs a number from 0 to {bound - 1:,}, but has {found}")
        return int(text)

    def real(self, name: str, default: float) -> float:
        if name not in self.values:
            return default
        return number(self.values[name], self.path, self.line, f"a number after {name}=")

    def word(self) -> str | None:
        word = unescape(self.values.get("W", NULL))
        return None if word == NULL else word


def is_slf(text: str) -> bool:
    """Whether a text has the line that gives a lattice's numbers of nodes and links."""
    return _SIZE_LINE.search(text, 0, 2**16) is not None


def parse_slf(text: str, path: FilePath) -> Lattice:
    """The lattice in a file's text, with its sublattices put in place.

    A word on a node moves to the links that enter it. One on the start node gets a link
    from a new node.
    """
    named: dict[str, Lattice] = {}
    for header, nodes, links in _parts(text, path):
        lattice = _lattice(header, nodes, links, named)
        if "S" not in header.values:
            return lattice
        named[unescape(header.values["S"])] = lattice
    raise refusal(path, None, "holds no main lattice")


def _parts(text: str, path: FilePath) -> Iterator[tuple[_Fields, list[_Fields], list[_Fields]]]:
    """The header, the node lines and the link lines of each lattice in a file."""
    header, nodes, links = _Fields(path, 1), list[_Fields](), list[_Fields]()
    for line in lines_of(text):
        if line.text == ".":
            yield header, nodes, links
            header, nodes, links = _Fields(path, line.number), [], []
        elif not line.is_comment:
            fields = _Fields(path, line.number)
            position = 0
            while match := _FIELD.match(line.text, position):
                position = match.end()
                if match[1]:
                    fields.values[_SHORT_NAMES.get(match[1], match[1])] = match[2]
            if position < len(line.text):
                raise fields.refusal(
                    f"expected name=value, but found {excerpt(line.text[position:])}"
                )
            if "J" in fields.values:
                links.append(fields)
            elif "I" in fields.values:
                nodes.append(fields)
            else:
                header.values |= fields.values
                header.line = line.number if "N" in fields.values else header.line
    if header.values or nodes or links:
        yield header, nodes, links


def _lattice(
    header: _Fields, nodes: list[_Fields], links: list[_Fields], named: dict[str, Lattice]
) -> Lattice:
    count, link_count = (header.index(name, limits.LATTICE_LINKS + 1) for name in "NL")
    # Node lines may be left out where words are on links, but every node is on some link.
    if link_count != len(links) or count > max(len(nodes), 2 * len(links)) or len(nodes) > count:
        raise header.refusal(
            f"the header promises {count:,} nodes and {link_count:,} links, "
            f"but {len(nodes):,} and {len(links):,} follow"
        )
    by_index = {node.index("I", count): node for node in nodes}
    if len(by_index) < len(nodes):
        raise next(n for n in nodes if by_index[n.index("I", count)] is not n).refusal(
            "this node is defined twice"
        )
    times: list[float | None] = [None] * count
    words: list[str | None] = [None] * count
    for index, node in by_index.items():
        words[index] = node.word()
        if "t" in node.values:
            times[index] = node.real("t", 0) * header.real("tscale", 1)
    steps = [_link(link, header, words) for link in links]
    start = _only_end(header, "start", count, {link.target for link in steps})
    end = _only_end(header, "end", count, {link.source for link in steps})
    if words[start] is not None:
        steps.append(Link(count, start, words[start]))
        times.append(None if times[start] is None else 0.0)
        start = count
    return _expanded(Lattice(len(times), start, end, times, steps), by_index, named)


def _link(link: _Fields, header: _Fields, words: list[str | None]) -> Link:
    source, target = link.index("S", len(words)), link.index("E", len(words))
    base = header.real("base", math.e)
    if base < 0 or base == 1:
        raise header.refusal(f"base={base} is no base of logarithms")
    scores = [link.real(name, 0 if base else 1) for name in "al"]
    if base:
        scores = [score * math.log(base) for score in scores]
    elif min(scores) < 0:
        raise link.refusal("with base=0 scores are probabilities, and cannot be negative")
    else:
        scores = [math.log(score) if score else -math.inf for score in scores]
    return Link(source, target, link.word() or words[target], *scores)


def _only_end(header: _Fields, name: str, count: int, others: set[int]) -> int:
    if name in header.values:
        return header.index(name, count)
    candidates = [node for node in range(count) if node not in others]
    if len(candidates) != 1:
        problem = f"a lattice needs one {name} node, but {len(candidates)} nodes could be it"
        raise header.refusal(f"{problem}; name it with {name}=")
    return candidates[0]


def _expanded(lattice: Lattice, nodes: dict[int, _Fields], named: dict[str, Lattice]) -> Lattice:
    """A node that names a sublattice leads into a copy of it, and its links leave that copy."""
    times, inner, exits = list(lattice.times), [], {}
    uses = {index: node for index, node in nodes.items() if "L" in node.values}
    size = len(lattice.links) + sum(len(part.links) + part.node_count for part in named.values())
    for node in uses.values():
        part = named.get(unescape(node.values["L"]))
        if part is None:
            raise node.refusal(f"the sublattice {excerpt(node.values['L'])} is not defined above")
        size += len(part.links) + part.node_count
        if size > limits.SUBLATTICE_SIZE:
            raise node.refusal(f"sublattices expand past the limit of {limits.SUBLATTICE_SIZE:,}")
    for index, node in uses.items():
        part, shift = named[unescape(node.values["L"])], len(times)
        inner.append(Link(index, part.start + shift, None))
        inner += [Link(link.source + shift, link.target + shift, *link[2:]) for link in part.links]
        exits[index] = part.end + shift
        times += part.times
    outer = [Link(exits.get(link.source, link.source), *link[1:]) for link in lattice.links]
    return Lattice(
        len(times), lattice.start, exits.get(lattice.end, lattice.end), times, outer + inner
    )


def write_slf(path: FilePath, lattice: Lattice) -> None:
    """Write a lattice. A link that is impossible is left out.

    Words go on nodes, as in HTK's word networks, if the links into each node agree on theirs.
    """
    links = [link for link in lattice.links if math.isfinite(link.acoustic + link.language)]
    words = {link.target: link.word for link in links} | {lattice.start: None}
    on_nodes = all(words[link.target] == link.word for link in links)
    lines = ["VERSION=1.0", f"start={lattice.start}", f"end={lattice.end}"]
    lines.append(f"N={lattice.node_count} L={len(links)}")
    for index, time in enumerate(lattice.times):
        fields = [f"I={index}"] + ([] if time is None else [f"t={float(time)!r}"])
        fields += [f"W={escape(words.get(index) or NULL)}"] * on_nodes
        lines.append(" ".join(fields))
    for index, (source, target, word, acoustic, language) in enumerate(links):
        fields = [f"J={index} S={source} E={target}"]
        fields += [f"W={escape(word or NULL)}"] * (not on_nodes)
        fields += [f"{name}={float(x)!r}" for name, x in (("a", acoustic), ("l", language)) if x]
        lines.append(" ".join(fields))
    write_text(path, "".join(f"{line}\n" for line in lines))
