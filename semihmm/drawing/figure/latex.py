"""Any text as LaTeX that prints it and runs nothing, with the fonts that every TeX has."""

import re
import unicodedata
import warnings
from collections.abc import Iterable

from semihmm.errors import SemihmmWarning, listing

# TeX's text fonts lack these shapes, and its typewriter font has them.
_COMMANDS = {
    "\\": "textbackslash", "{": "textbraceleft", "}": "textbraceright", "$": "textdollar",
    "_": "textunderscore", "^": "textasciicircum", "~": "textasciitilde", "<": "textless",
    ">": "textgreater", "|": "textbar", '"': "textquotedbl", "`": "textasciigrave",
    "'": "textquotesingle",
}  # fmt: skip
_ESCAPES = str.maketrans(
    {character: f"\\{name}{{}}" for character, name in _COMMANDS.items()}
    | {character: f"\\{character}" for character in "#%&_${}"}
)
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_MATHS = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True)) | {
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma",
    "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega", "∞": "infty", "≈": "approx", "×": "times", "·": "cdot",
    "⊗": "otimes", "⊕": "oplus", "→": "rightarrow", "←": "leftarrow", "≤": "leq", "≥": "geq",
    "±": "pm", "∅": "emptyset", "−": "mathord{-}",
}  # fmt: skip
_LETTERS = "ßæÆœŒøØłŁı¡¿–—‘’“”…"
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c",
}  # fmt: skip


def escaped(text: str) -> str:
    """`text` for the body of a document that begins with its `preamble`."""
    text = unicodedata.normalize("NFC", text).translate(_ESCAPES)
    # TeX would join dashes and spaces, and take a bracket or star after a line break for an option.
    return re.sub(r"(?<=-)(?=-)|(?<= )(?= )|^(?=[\[* ])", "{}", text)


def preamble(texts: Iterable[str]) -> list[str]:
    """What LaTeX must be told to print these texts.

    pdfLaTeX prints the number of a letter that it has no font for; the other engines can have any.
    """
    used = sorted(set(unicodedata.normalize("NFC", " ".join(texts))))
    wide = {c: _spelling(c) for c in used if not c.isascii() and c not in _LETTERS}
    lacking = [character for character, spelling in wide.items() if spelling is None]
    if lacking:
        warnings.warn(
            f"pdfLaTeX has no letters for {listing(lacking)}, and will print their numbers. "
            "Compile with LuaLaTeX or XeLaTeX, and name a font that has them in \\setsansfont.",
            SemihmmWarning,
            stacklevel=4,
        )
    lines = [
        rf"\DeclareTextCommand{{\{_COMMANDS[c]}}}{{OT1}}{{{{\ttfamily\char{_slot(c)}}}}}"
        for c in used
        if c in _COMMANDS
    ] + [
        rf"\DeclareUnicodeCharacter{{{ord(c):04X}}}{{{spelling or _number(c)}}}"
        for c, spelling in wide.items()
    ]
    if not lines:
        return []
    fonts = r"  \usepackage{fontspec}\setsansfont{DejaVu Sans}[Scale=0.9, Ligatures=TeXOff]"
    lines = [f"  {line}" for line in lines]
    return [r"\usepackage{iftex}", r"\ifPDFTeX", *lines, r"\else", fonts, r"\fi"]


def _number(character: str) -> str:
    """A code point in two rows, no wider than a letter."""
    digits = f"{ord(character):04X}"
    return rf"\resizebox{{0.7em}}{{!}}{{\fbox{{\shortstack{{{digits[:-2]}\\{digits[-2:]}}}}}}}"


def _slot(character: str) -> int:
    """Where the typewriter font keeps a character: upright quotes are out of ASCII's order."""
    return {"'": 13, "`": 18}.get(character, ord(character))


def _spelling(character: str) -> str | None:
    if character in _MATHS:
        return rf"\ensuremath{{\{_MATHS[character]}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if not (base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS):
        return None
    accent = _ACCENTS[marks[0]]
    dotless = base in "ij" and accent not in "dc"
    return rf"\{accent}{{\{base}}}" if dotless else rf"\{accent}{{{base}}}"
