"""Pronunciation lexicons in the styles of CMUdict, Sphinx, HTK, Kaldi and MFA."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, takewhile
from typing import NamedTuple

from semihmm.errors import FormatError, SemihmmError, quote
from semihmm.formats.atomic import write_text
from semihmm.formats.htk.strings import unescape
from semihmm.formats.tables import Header, cells_of, find_header
from semihmm.formats.text import FilePath, Line, excerpt, lines_of, read_plain_text, refusal, warn

_ROLES = {
    "word": ("word", "words", "headword", "spelling", "orthography", "grapheme", "token", "entry"),
    "phones": (
        *("pronunciation", "pronunciations", "pron", "phones", "phonemes", "phone", "phoneme"),
        *("transcription", "ipa", "arpabet", "phonetic"),
    ),
}
# Real headwords start with each of these signs, as ";semi-colon" and "#sharp-sign" do.
_COMMENT = re.compile(r";;|##|```|(#|;|//)(\s|$)")
# The sign of each separator in a table with no header. Between digits a comma is a decimal one.
_SEPARATORS = {
    "\t": r'"\t"',
    ";": r"(?<=\S);",
    ",": r"(?<=[^\d\s]),|(?<=\S),(?!\d)|(?<=\d),(?=\d\.)",
}
# Signs that people type between a word and its phones, and around the phones.
_JOINT = re.compile(r"^(\S+?)(?:\s*:|\s+(?:[=|-]|[=-]>))\s+")
_WRAPPED = re.compile(r'"(.+)"|\[([^]]+ [^]]+)\]')
# Dictionaries list the ways to say a word as "/a b/, /a c/" or "[a b], [a c]".
_WAYS = re.compile(r"(?:/ ?[^/\s][^/]*/[,;]? ?)+")
_NEXT_WAY = re.compile(r"(?<=[^\s/])/ ?(?:[,;~]|or) ?/(?=[^\s/])")
_BRACKETED_WAYS = re.compile(r"\[[^][\n]+\](?:[,;] ?\[[^][\n]+\]){1,20}$", re.M)
_DISAMBIGUATION = re.compile(r"#\d+")
_OTHER_NOTATIONS = {
    r"^(MNCL$|\(lex\.add\.entry)": "a Festival lexicon",
    r"""^[ \t']*\( ?"[^"\n]+"[ \t]+[^\s"]+[ \t]+\(""": "a Festival lexicon",
    r"^%[ \t]*NS_[BE]\b": "a Julius vocabulary",
    r"^\\data\\$": "an ARPA language model",
}
_PUNCTUATED = re.compile(r'[/|"[,;.]')
_FURTHER_COLUMN = re.compile(r"[^\t]+\t+[^\t\d[][^\t]* [^\t]+\t+[^\t#;/]")
_REMARK = re.compile(r" (?:(?:#|//)(?!\S)|;;|#[A-Za-z]{2})")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_HTK_STRING = re.compile(r"""\\['"].*|.*\\[0-3][0-7]{2}.*|".+\"""")
_FRACTION = re.compile(r"[-+]?(\d+[.,]\d*|\.\d+|\d+(?=[eE][-+]\d))([eE][-+]?\d+)?", re.A)
_NUMBER = re.compile(rf"{_FRACTION.pattern}|\d+", re.A)
_OUTPUT = re.compile(r"\[(.*)\]")


class Pronunciation(NamedTuple):
    """One way to say a word, and the line of the file that gives it.

    `probability` is None where the file gives none. `output` is HTK's `[output]`: what a
    recogniser prints in place of the word, "" for nothing, or None where there is no such field.
    """

    word: str
    phones: tuple[str, ...]
    probability: float | None = None
    output: str | None = None
    line: int = 0


def read_lexicon(path: FilePath) -> list[Pronunciation]:
    """Every distinct pronunciation in a file, in its order, with `WORD(2)` read as `WORD`.

    The columns on silence that MFA and Kaldi put after a probability are passed over, and so
    are the symbols such as `#1` with which Kaldi tells homophones apart.
    """
    text = _NEXT_WAY.sub("/ /", _BRACKETED_WAYS.sub(_in_slashes, read_plain_text(path)))
    for pattern, kind in _OTHER_NOTATIONS.items():
        if match := re.search(pattern, text, re.M):
            problem = f'is {kind}; rewrite it as lines of "word phone phone ..."'
            raise refusal(path, text.count("\n", 0, match.start()) + 1, problem)
    lines = [line for line in lines_of(text) if not _COMMENT.match(line.text)]
    header = find_header(lines, _ROLES)
    lines = _entry_lines(text, lines, header, path)
    named_in_order = header and header.columns["word"] < header.columns["phones"]
    if not named_in_order and _words_come_last(lines):
        problem = f"the word seems to follow its phones, as in {excerpt(lines[0].text)}"
        advice = 'put each word first; if it is first, add the header "word phones"'
        raise refusal(path, lines[0].number, f"{problem}; {advice}")
    rows = _without_remarks(_split_headwords(lines, path))
    rows = rows if header else _without_title(rows, path)
    if not rows:
        raise refusal(path, None, "holds no pronunciations")
    # Commas part phones only in a file where they mostly do.
    listed = [row for row in rows if any(x[1:].endswith(",") for x in row.fields[:-1])]
    if 0 < 2 * len(listed) < len(rows):
        raise _several(listed[0].fields, path, listed[0].line)
    ones = _ones_are_probabilities([fields for _, _, fields in rows])
    entries: dict[tuple[object, ...], Pronunciation] = {}
    for line, word, fields in rows:
        for entry in _entries(line, word, fields, ones, path):
            entries.setdefault((entry.word, entry.phones, entry.output), entry)
    return list(entries.values())


def _in_slashes(match: re.Match[str]) -> str:
    return re.sub(r"[][]", "/", match[0])


class _Row(NamedTuple):
    line: int
    word: str
    fields: list[str]


def _entry_lines(text: str, lines: list[Line], header: Header | None, path: FilePath) -> list[Line]:
    """The lines below any header, with tabs in place of a table's separators."""
    if header and header.separator != " ":
        order = [header.columns["word"], header.columns["phones"]]
        names = lines[header.position].text.casefold().split(header.separator)
        order[1:1] = [i for i, name in enumerate(names) if name.strip('" ').startswith("prob")][:1]
        rows = cells_of(text, lines[header.position].number + 1, header.separator, path)
        return [
            _tabbed(line, [cells[i] for i in order if i < len(cells)] + cells[header.width :], path)
            for line, cells in rows
        ]
    lines = lines[header.position + 1 :] if header else lines
    if _most(lines, _JOINT.match):
        return [_tabbed(n, list(filter(None, _JOINT.split(text, 1))), path) for n, text in lines]
    for separator, sign in _SEPARATORS.items():
        if _most(lines, re.compile(sign).search):
            rows = cells_of(text, lines[0].number, separator, path)
            lines = [_tabbed(line, cells, path) for line, cells in rows if cells[0] != "sep="]
            break
    if _most(lines, _FURTHER_COLUMN.match):
        problem = "another column follows the phones, and no header names the columns"
        raise refusal(path, lines[0].number, f'{problem}; call two of them "word" and "phones"')
    return lines


def _most(lines: Sequence[Line], finds: Callable[[str], object]) -> bool:
    sample = lines[:: len(lines) // 500 + 1]
    return 2 * sum(bool(finds(line.text)) for line in sample) > len(sample)


def _words_come_last(lines: Sequence[Line]) -> bool:
    """Whether lines start with what are phones in other lines, and end in what never are."""
    rows = [line.text.split() for line in lines[:: len(lines) // 2000 + 1]]
    rows = [row for row in rows if len(row) > 1]
    inner = Counter(chain.from_iterable(set(row[1:-1]) for row in rows))
    starts = sum(inner[row[0]] > (row[0] in row[1:-1]) for row in rows)
    ends = [row[-1] for row in rows if row[-1] not in inner]
    return (
        starts >= max(3, len(rows) / 4)
        and len(ends) >= 0.8 * len(rows)
        and len(set(ends)) > len({row[0] for row in rows})
    )


def _tabbed(line: int, cells: list[str], path: FilePath) -> Line:
    """A row as a line. Commas may part the phones within a cell."""
    if len(cells) > 1 and not cells[0] and " " in cells[1]:
        raise refusal(path, line, f"the phones {excerpt(cells[1])} have no word; give it")
    rest = [re.sub(_SEPARATORS[","], " ", cell) for cell in cells[1:]]
    return Line(line, "\t".join([*cells[:1], *rest]).strip())


def _split_headwords(lines: Sequence[Line], path: FilePath) -> list[_Row]:
    """A headword is the first field, or all before the last tab where that holds no phones.

    "new york<tab>n uw y ao r k" has a headword of two words, but "cat k<tab>ae t" has not.
    """
    lines = [line for line in lines if line.text]
    rows = [_Row(line.number, (fields := line.text.split())[0], fields[1:]) for line in lines]
    doubtful: dict[int, list[str]] = {}
    voters: dict[int, list[str]] = {}
    for number, text in lines:
        before, _, after = text.rpartition("\t")
        rest = list(takewhile(lambda field: not _is_annotation(field), before.split()[1:]))
        if rest and not after.startswith("#"):
            doubtful[number] = rest
            if " " in after or after.startswith("/"):
                voters[number] = rest
    if not voters:
        return rows
    phones = {phone for row in rows for phone in row.fields[len(voters.get(row.line, ())) :]}
    votes = [field not in phones for rest in voters.values() for field in rest]
    if 2 * sum(votes) <= len(votes):
        return rows
    has_column = 2 * sum(_is_annotation(f) for row in rows for f in row.fields[:1]) > len(rows)
    for place, (line, word, fields) in enumerate(rows):
        rest = doubtful.get(line, [])
        if has_column and len(rest) >= len(lines[place].text.split("\t")[0].split()):
            raise refusal(path, line, f"expected a probability, but found {excerpt(rest[-1])}")
        if line in voters or len(rest) == 1:
            rows[place] = _Row(line, " ".join([word, *rest]), fields[len(rest) :])
    return rows


def _is_annotation(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field) or _OUTPUT.fullmatch(field))


def _without_remarks(rows: list[_Row]) -> list[_Row]:
    """Drop remarks, and comments that look like entries: their fields are nobody's phones."""
    cut = [_before_remark(row.fields) for row in rows]
    uses = Counter(chain.from_iterable(map(set, cut)))
    kept = []
    for row, fields in zip(rows, cut, strict=True):
        if row.word.startswith(("#", "//")) and all(uses[field] <= 1 for field in fields):
            continue
        # "#" can itself be a phone, and then phones follow it.
        remark = row.fields[len(fields) + 1 :]
        is_phone = row.fields[len(fields) :][:1] == ["#"] and all(uses[field] for field in remark)
        kept.append(row if is_phone else _Row(row.line, row.word, fields))
    return kept


def _without_title(rows: list[_Row], path: FilePath) -> list[_Row]:
    """Drop first lines whose fields are long, and appear nowhere else."""
    uses, kept = Counter(chain.from_iterable(set(row.fields) for row in rows)), list(rows)
    longest = max((len(field) for field, count in uses.items() if count > 1), default=0)
    shared = sum(any(uses[field] > 1 for field in row.fields) for row in kept)
    for _ in range(5):
        if len(kept) <= 5 or 2 * shared <= len(kept):
            break
        first = kept[0]
        strange = [
            field for field in first.fields if uses[field] == 1 and not _is_annotation(field)
        ]
        wordy = any(len(field) > longest + 1 for field in strange)
        # One odd field alone may be a noise model, as in "SENT-START silence".
        apart = len(strange) > 1 or kept[1].line > first.line + 1
        if not (wordy and apart and 2 * len(strange) >= len(first.fields)):
            break
        title = excerpt(" ".join([first.word, *first.fields]))
        warn(path, first.line, f'{title} was taken for a title; start it with "# " if it is one')
        del kept[0]
    return kept


def _before_remark(fields: list[str]) -> list[str]:
    remark = _REMARK.search(text := " ".join(fields))
    return text[: remark.start()].split() if remark else fields


def _ones_are_probabilities(rows: Sequence[list[str]]) -> bool:
    """Whether a bare 1 after a word is its probability. In X-SAMPA it is a phone."""
    rows = [fields[1:] if _OUTPUT.fullmatch(fields[0]) else fields for fields in rows if fields]
    firsts = [fields[0] for fields in rows if fields]
    fractions = sum(bool(_FRACTION.fullmatch(first)) for first in firsts)
    if fractions + firsts.count("1") == len(firsts):
        return True
    return fractions > 0 and not any("1" in fields[1:] for fields in rows)


def _entries(
    line: int, word: str, fields: list[str], ones: bool, path: FilePath
) -> list[Pronunciation]:
    word = _VARIANT.sub("", unescape(word) if _HTK_STRING.fullmatch(word) else word)
    output = probability = None
    if len(fields) > 1 and re.fullmatch(r"\(\d+\)", fields[0]):  # READ (2)
        fields = fields[1:]
    if fields and (match := _OUTPUT.fullmatch(fields[0])) and (len(fields) > 1 or not match[1]):
        output = unescape(match[1]) if _HTK_STRING.fullmatch(match[1]) else match[1]
        fields = fields[1:]
    if fields and (_FRACTION.fullmatch(fields[0]) or (ones and fields[0] == "1")):
        probability = float(fields[0].replace(",", "."))
        if not 0 <= probability <= 1:
            problem = f"{excerpt(word)} has the probability {fields[0]}, which is not from 0 to 1"
            raise refusal(path, line, problem)
        on_silence = len(fields) > 3 and all(map(_NUMBER.fullmatch, fields[1:4]))
        fields = fields[4 if on_silence and any(map(_FRACTION.fullmatch, fields[1:4])) else 1 :]
        while fields and _FRACTION.fullmatch(fields[0]):
            fields = fields[1:]
    if fields and _DISAMBIGUATION.fullmatch(fields[-1]):
        fields = fields[:-1]
    if not fields:
        raise refusal(path, line, f"{excerpt(word)} has no phones; give them, or remove the line")
    ways = [fields]
    if fields[0][0] == "/" and _WAYS.fullmatch(text := " ".join(fields)):
        ways = [way.split() for way in text.split("/")[1::2]]
    return [Pronunciation(word, _phones(x, path, line), probability, output, line) for x in ways]


def _phones(fields: list[str], path: FilePath, line: int) -> tuple[str, ...]:
    """Punctuation left on a phone would make it another phone, and training would not notice."""
    text = " ".join(fields)
    if not _PUNCTUATED.search(text):
        return tuple(fields)
    if wrapped := _WRAPPED.fullmatch(text):
        fields = wrapped[wrapped.lastindex or 0].split() or fields
    marked = [len(field) > 1 and field[-1] in ",;" for field in fields[:-1]]
    slashed = any(len(field) > 1 and "/" in (field[0], field[-1]) for field in fields)
    parted = not {"/", "|"}.isdisjoint(fields[1:-1])
    if (any(marked) and not all(marked)) or (slashed and text.count("/") > 1) or parted:
        raise _several(fields, path, line)
    if len(fields) > 1 and re.fullmatch(r"\d+\.\d+", fields[-1]):
        raise refusal(path, line, f"{fields[-1]} is no phone; a probability goes before the phones")
    return tuple(field.rstrip(",;") or field for field in fields)


def _several(fields: list[str], path: FilePath, line: int) -> FormatError:
    problem = f"{excerpt(' '.join(fields))} seems to hold several pronunciations"
    return refusal(path, line, f"{problem}; give each a line of its own")


def write_lexicon(path: FilePath, entries: Iterable[Pronunciation]) -> None:
    """Write `word [output] probability phones` between tabs, leaving out what is None."""
    lines = []
    for word, phones, probability, output, _ in entries:
        if not phones or any(field.split() != [field] for field in (word, *phones, output or "_")):
            raise SemihmmError(
                f"A lexicon cannot hold {quote(word)} as {list(phones)}: "
                "a word needs phones, and neither may hold a space."
            )
        fields = [word] if output is None else [word, f"[{output}]"]
        if probability is not None:
            fields.append(repr(float(probability)))
        lines.append("\t".join([*fields, " ".join(phones)]) + "\n")
    write_text(path, "".join(lines))
