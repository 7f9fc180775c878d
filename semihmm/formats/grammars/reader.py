"""What may be said: a JSGF grammar, an SLF network or a list of phrases, told apart by content."""

import os
import re

from semihmm.formats.grammars.jsgf import link_jsgf, read_grammar_text
from semihmm.formats.grammars.rules import Choice, Grammar, Rule, Series, Word
from semihmm.formats.htk.slf import Lattice, is_slf, parse_slf
from semihmm.formats.text import FilePath, lines_of, refusal, refuse_markup, without_remarks

_JSGF = re.compile(r"^[ \t]*(#JSGF|grammar[ \t]+\S+;|(public[ \t]*)?<[^<>\n]+>\s*=)", re.I | re.M)
_OTHER_NOTATIONS = {
    r"#ABNF|<\?xml|<grammar\b": "is an SRGS grammar; rewrite it as JSGF",
    r"\$\w+\s*=|\(.*[|<\[{$]|\(\s*(SENT-START|!ENTER)": (
        "is in HTK's HParse notation, not JSGF; rewrite it as JSGF, "
        "or give the SLF network that HParse makes of it"
    ),
    r"FSG_BEGIN": "is a Sphinx finite-state grammar; give the JSGF that it was made from",
    r"\\data\\$": "is an ARPA language model, not a grammar",
    r"\S+[ \t]*(::=|->)": "is in a notation that is not JSGF; rewrite it as JSGF",
}
_PHRASE_HEADERS = ("phrase", "phrases", "sentence", "sentences")


def read_grammar(path: FilePath) -> Grammar | Lattice:
    """Read JSGF, SLF, or a list with one phrase a line, which becomes one rule `phrases`."""
    text = read_grammar_text(path)
    if is_slf(text):
        return parse_slf(text, path)
    if _JSGF.search(text):
        return link_jsgf(text, path)
    for pattern, problem in _OTHER_NOTATIONS.items():
        if match := re.search(rf"^[ \t]*(?:{pattern})", text, re.M):
            raise refusal(path, text.count("\n", 0, match.start()) + 1, problem)
    refuse_markup(text, path)
    phrases: dict[tuple[str, ...], None] = {}
    for line in without_remarks([line for line in lines_of(text) if not line.is_comment], path):
        if not phrases and line.text.casefold() in _PHRASE_HEADERS:
            continue
        phrase = re.sub(r"(?i)</?s>", " ", line.text).rstrip(",;| \t")
        if sign := re.search(r"\||\s=\s", phrase):
            problem = f'"{sign[0].strip()}" belongs in a grammar, not in a list of phrases'
            advice = 'give one phrase a line, or write "public <name> = ...;"'
            raise refusal(path, line.number, f"{problem}; {advice}")
        if phrase.count('"') == 2 and phrase[0] == phrase[-1] == '"':
            phrase = phrase[1:-1]
        if words := phrase.split():
            phrases[tuple(words)] = None
    if not phrases:
        raise refusal(path, None, "holds no rules and no phrases")
    choice = Choice(tuple(Series(tuple(map(Word, words))) for words in phrases))
    return Grammar({"phrases": Rule("phrases", True, choice, os.fspath(path), 1)}, ("phrases",))
