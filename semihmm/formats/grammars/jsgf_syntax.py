"""The syntax of one file in the JSpeech Grammar Format (W3C Note, 5 June 2000)."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from semihmm.errors import FormatError
from semihmm.formats import limits
from semihmm.formats.grammars.rules import Choice, Expansion, Reference, Repeat, Rule, Series, Word
from semihmm.formats.text import FilePath, excerpt, number, refusal

_TOKEN = re.compile(
    r"""
      (?P<skip>  \s+ | //[^\n]* | /\*.*?\*/ )
    | (?P<tag>   \{ (?:[^}\\]|\\.)*+ \} )
    | < [ \t]* (?P<rule> [^<>\s]+ ) [ \t]* >
    | " (?P<quoted> (?:[^"\\\n]|\\.)*+ ) "
    | / (?P<weight> [^/*\n]+ ) /
    | (?P<sign>  [;=|*+()\[\]] )
    | (?P<word>  [^\s;=|*+()\[\]<>{}/"]+ )
    """,
    re.VERBOSE | re.DOTALL,
)
# Within a statement "#" is a letter like any other. Between two, it starts the header or a remark.
_BETWEEN = re.compile(r"(?P<skip>#(?i:JSGF)[^;\n]*;?|(?:#|```)[^\n]*)")
_UNCLOSED = {
    "/*": "a comment is not closed with */",
    "/": 'a weight is not closed with "/"; put a word that holds a slash in quotes',
    '"': "a quotation mark is not closed on its line",
    "{": 'a tag is not closed with "}"',
    "<": 'a rule name holds a space, or is not closed with ">"',
}
_SPECIAL: dict[str, Expansion] = {"NULL": Series(()), "VOID": Choice(())}
_CLOSING = {"(": ")", "[": "]"}


class Module(NamedTuple):
    """One file: its declared name, its imports and its rules, with references as typed."""

    name: str | None
    imports: list[Reference]
    rules: dict[str, Rule]


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_jsgf(text: str, path: FilePath) -> Module:
    """Parse a file. A title above its `#JSGF` line is passed over."""
    header = re.search(r"^[ \t]*#JSGF", text, re.I | re.M)
    start = header.start() if header and "=" not in text[: header.start()] else 0
    return _Parser(_tokens(text, start, path), path).module()


def _tokens(text: str, position: int, path: FilePath) -> Iterator[_Token]:
    line = last = text.count("\n", 0, position) + 1
    between = True
    while position < len(text):
        match = (between and _BETWEEN.match(text, position)) or _TOKEN.match(text, position)
        if match is None:
            causes = (cause for sign, cause in _UNCLOSED.items() if text.startswith(sign, position))
            raise refusal(path, line, next(causes, f"{excerpt(text[position])} closes nothing"))
        kind = match.lastgroup or "skip"
        if kind != "skip":
            yield _Token(match[0] if kind == "sign" else kind, match[kind], line)
            last, between = line, match[0] == ";"
        line += match[0].count("\n")
        position = match.end()
    while True:
        yield _Token("end", "", last)


class _Parser:
    def __init__(self, tokens: Iterator[_Token], path: FilePath) -> None:
        self.tokens, self.path = tokens, os.fspath(path)
        self.next = next(tokens)

    def take(self) -> _Token:
        token, self.next = self.next, next(self.tokens)
        return token

    def expect(self, kind: str, meaning: str) -> _Token:
        if self.next.kind != kind:
            raise self.unexpected(meaning)
        return self.take()

    def unexpected(self, meaning: str) -> FormatError:
        found = "the end of the file" if self.next.kind == "end" else excerpt(self.next.text)
        return refusal(self.path, self.next.line, f"expected {meaning}, but found {found}")

    def keyword(self, word: str) -> bool:
        found = self.next.kind == "word" and self.next.text.lower() == word
        if found:
            self.take()
        return found

    def module(self) -> Module:
        name, imports, rules = None, [], dict[str, Rule]()
        while self.next.kind != "end":
            if self.keyword("grammar"):
                name = self.expect("word", "the name of the grammar").text
            elif self.keyword("import"):
                imports.append(Reference(*self.expect("rule", "<grammar.rule> to import")[1:]))
            elif self.next.kind != ";":
                rule = self.rule()
                if rules.setdefault(rule.name, rule) is not rule:
                    problem = f"<{rule.name}> is already defined on line {rules[rule.name].line}"
                    raise refusal(self.path, rule.line, problem)
            self.expect(";", '";" to end the statement above')
        return Module(name, imports, rules)

    def rule(self) -> Rule:
        public = self.keyword("public")
        head = self.expect("rule", 'a rule such as "public <name> = words;"')
        if head.text in _SPECIAL:
            raise refusal(self.path, head.line, f"<{head.text}> is reserved; choose another name")
        self.expect("=", f'"=" after <{head.text}>')
        return Rule(head.text, public, self.choice(0), self.path, head.line)

    def choice(self, depth: int) -> Expansion:
        line = self.next.line
        if depth > limits.NESTING:
            raise refusal(self.path, line, f"brackets nest past the limit of {limits.NESTING}")
        options, weights = [], []
        while True:
            if self.next.kind == "weight":
                token = self.take()
                spelt = token.text.strip().rstrip("fFdD")
                weights.append(number(spelt, self.path, token.line, "a weight"))
            options.append(self.series(depth))
            if self.next.kind != "|":
                break
            self.take()
        if not weights:
            return options[0] if len(options) == 1 else Choice(tuple(options))
        if len(weights) < len(options):
            raise refusal(self.path, line, "give a weight to every alternative, or to none")
        if min(weights) < 0 or not 0 < sum(weights) < float("inf"):
            raise refusal(self.path, line, "weights cannot be negative, nor all zero")
        return Choice(tuple(options), tuple(weights))

    def series(self, depth: int) -> Expansion:
        items = [self.item(depth)]
        while self.next.kind in ("word", "quoted", "rule", "(", "["):
            items.append(self.item(depth))
        return items[0] if len(items) == 1 else Series(tuple(items))

    def item(self, depth: int) -> Expansion:
        item = self.atom(depth)
        signs = set()
        while self.next.kind in ("*", "+", "tag"):
            signs.add(self.take().kind)
        return Repeat(item, 0 if "*" in signs else 1) if signs - {"tag"} else item

    def atom(self, depth: int) -> Expansion:
        if self.next.kind not in ("word", "quoted", "rule", "(", "["):
            raise self.unexpected("a word, a <rule> or a bracket (write <NULL> for nothing)")
        kind, text, line = self.take()
        if kind == "word":
            return Word(text)
        if kind == "quoted":
            words = tuple(map(Word, re.sub(r"\\(.)", r"\1", text).split()))
            return words[0] if len(words) == 1 else Series(words)
        if kind == "rule":
            return _SPECIAL.get(text) or Reference(text, line)
        inner = self.choice(depth + 1)
        self.expect(_CLOSING[kind], f'"{_CLOSING[kind]}" to close the "{kind}" of line {line}')
        return inner if kind == "(" else Choice((inner, Series(())))
