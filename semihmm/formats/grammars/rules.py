"""The syntax tree of a grammar, whichever notation it was written in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    text: str


@dataclass(frozen=True)
class Reference:
    """A use of the rule `grammar.rules[name]`."""

    name: str
    line: int


@dataclass(frozen=True)
class Series:
    """Each item in turn. With no items it matches at once, as `<NULL>` does."""

    items: tuple["Expansion", ...]


@dataclass(frozen=True)
class Choice:
    """One of the options, with weights as typed. With none it never matches, as `<VOID>`."""

    options: tuple["Expansion", ...]
    weights: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Repeat:
    """The item `least` times (0 or 1) or more."""

    item: "Expansion"
    least: int


Expansion = Word | Reference | Series | Choice | Repeat


@dataclass(frozen=True)
class Rule:
    name: str
    public: bool
    expansion: Expansion
    path: str
    line: int


@dataclass(frozen=True)
class Grammar:
    """Rules by name, and the names of those that a sentence may match.

    Imported rules are named `grammar.rule`. Every reference has its rule.
    """

    rules: dict[str, Rule]
    roots: tuple[str, ...]
