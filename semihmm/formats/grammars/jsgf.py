"""JSGF grammars: a file and those that it imports, with every reference tied to its rule."""

import os
import re
from dataclasses import replace
from pathlib import Path

from semihmm.errors import suggestion
from semihmm.formats import limits
from semihmm.formats.grammars.jsgf_syntax import Module, parse_jsgf
from semihmm.formats.grammars.rules import (
    Choice,
    Expansion,
    Grammar,
    Reference,
    Repeat,
    Rule,
    Series,
)
from semihmm.formats.text import FilePath, decode, read_bytes, refusal

_SUFFIXES = (".gram", ".jsgf", ".jsg", ".grammar")
_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+\S+[ \t]+([\w-]+)", re.I)


def read_grammar_text(path: FilePath) -> str:
    """A grammar's text. If it is not Unicode, its header may name the encoding."""
    data = read_bytes(path, limits.TEXT_BYTES)
    header = _DECLARED_ENCODING.match(data)
    # Java calls Microsoft's code pages MS932 and so on.
    declared = re.sub(r"(?i)^MS(?=\d)", "cp", header[1].decode()) if header else None
    return decode(data, path, declared=declared)


def link_jsgf(text: str, path: FilePath) -> Grammar:
    """The grammar in a file's text. Its public rules are the roots; tags are dropped.

    `import <a.b.rule>` finds `a/b.gram`, `a.b.gram` or `b.gram` beside the importing file.
    """
    main = parse_jsgf(text, path)
    roots = tuple(name for name, rule in main.rules.items() if rule.public)
    if not roots:
        problem = 'has no public rule; put "public" before each rule that a sentence may match'
        raise refusal(path, None, problem)
    return Grammar(_Linker(main, Path(path)).link(), roots)


class _Linker:
    """Files are known by the prefix of their rules' names, which is empty for the main one."""

    def __init__(self, main: Module, path: Path) -> None:
        self.modules = {"": (main, path)}
        self.prefixes = {os.path.realpath(path): ""}
        self.found: dict[tuple[str, str], str] = {}

    def link(self) -> dict[str, Rule]:
        rules: dict[str, Rule] = {}
        done: set[str] = set()
        while prefixes := [prefix for prefix in self.modules if prefix not in done]:
            done.update(prefixes)
            for prefix in prefixes:
                visible = self.imported(prefix)
                for name, rule in self.modules[prefix][0].rules.items():
                    expansion = self.resolved(rule.expansion, prefix, visible)
                    rules[prefix + name] = replace(rule, name=prefix + name, expansion=expansion)
        return rules

    def imported(self, prefix: str) -> dict[str, set[str]]:
        """For each simple name, the prefixes of the files that it is imported from."""
        visible: dict[str, set[str]] = {}
        for wanted in self.modules[prefix][0].imports:
            grammar, _, name = wanted.name.rpartition(".")
            source = self.load(grammar, prefix, wanted)
            public = [key for key, rule in self.modules[source][0].rules.items() if rule.public]
            if name != "*":
                self.require_public(source, name, prefix, wanted)
            for each in public if name == "*" else [name]:
                visible.setdefault(each, set()).add(source)
        return visible

    def resolved(self, node: Expansion, prefix: str, visible: dict[str, set[str]]) -> Expansion:
        match node:
            case Reference():
                return Reference(self.full_name(node, prefix, visible), node.line)
            case Series():
                return Series(tuple([self.resolved(x, prefix, visible) for x in node.items]))
            case Choice():
                options = [self.resolved(x, prefix, visible) for x in node.options]
                return Choice(tuple(options), node.weights)
            case Repeat():
                return Repeat(self.resolved(node.item, prefix, visible), node.least)
        return node

    def full_name(self, use: Reference, prefix: str, visible: dict[str, set[str]]) -> str:
        module, path = self.modules[prefix]
        if use.name in module.rules:
            return prefix + use.name
        grammar, _, name = use.name.rpartition(".")
        if grammar:
            source = self.load(grammar, prefix, use)
            self.require_public(source, name, prefix, use)
            return source + name
        sources = sorted(visible.get(name, ()))
        if len(sources) > 1:
            names = " or ".join(f"<{source}{name}>" for source in sources)
            raise refusal(path, use.line, f"<{name}> is imported twice; write {names}")
        if not sources:
            hint = suggestion(name, [*module.rules, *visible])
            raise refusal(path, use.line, f"the rule <{name}> is not defined{hint}")
        return sources[0] + name

    def require_public(self, source: str, name: str, prefix: str, use: Reference) -> None:
        module, path = self.modules[source]
        if name not in module.rules or not (module.rules[name].public or source == prefix):
            problem = f"{path} has no public rule <{name}>{suggestion(name, module.rules)}"
            raise refusal(self.modules[prefix][1], use.line, problem)

    def load(self, grammar: str, prefix: str, use: Reference) -> str:
        """The prefix of the grammar that the file `prefix` knows by a full or a short name."""
        module, path = self.modules[prefix]
        if module.name and grammar in (module.name, module.name.rpartition(".")[2]):
            return prefix
        if (prefix, grammar) not in self.found:
            file = _find(grammar, module, path)
            if file is None:
                problem = f"<{use.name}> needs the grammar file {grammar or 'GRAMMAR'}.gram"
                raise refusal(path, use.line, f"{problem}; put it beside this one")
            source = self.prefixes.get(os.path.realpath(file))
            if source is None:
                if len(self.modules) > limits.GRAMMAR_FILES:
                    problem = f"the imports are past the limit of {limits.GRAMMAR_FILES} files"
                    raise refusal(path, use.line, problem)
                source = f"{grammar}."
                while source in self.modules:
                    source = f"{grammar}.{source}"
                self.prefixes[os.path.realpath(file)] = source
                self.modules[source] = parse_jsgf(read_grammar_text(file), file), file
            self.found[prefix, grammar] = source
            self.found.setdefault((prefix, grammar.rpartition(".")[2]), source)
        return self.found[prefix, grammar]


def _find(grammar: str, importer: Module, path: Path) -> Path | None:
    parts = grammar.split(".")
    if not all(re.fullmatch(r"[\w$-]+", part) for part in parts):
        return None
    # A grammar named a.b.c may lie in a/b/, and then its packages start two folders up.
    package = (importer.name or "").split(".")[:-1]
    folder = path.absolute().parent
    folders = [path.parent]
    if package and list(folder.parts[-len(package) :]) == package:
        folders.append(folder.parents[len(package) - 1])
    for name in ("/".join(parts), grammar, parts[-1]):
        for suffix in (path.suffix, *_SUFFIXES):
            for place in folders:
                if os.path.isfile(file := place / (name + suffix)):
                    return file
    return None
