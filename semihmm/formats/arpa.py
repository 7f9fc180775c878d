"""Back-off n-gram language models in the ARPA format."""

import math
import re
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from semihmm.errors import SemihmmError, quote
from semihmm.formats import limits
from semihmm.formats.atomic import write_text
from semihmm.formats.columns import Rows, rows_of
from semihmm.formats.text import FilePath, excerpt, lines_of, normalised, read_text, refusal

SENTENCE_START, SENTENCE_END = "<s>", "</s>"

_OTHER_NAMES = {SENTENCE_START: ("<S>", "!ENTER"), SENTENCE_END: ("</S>", "!EXIT")}
_LOG_10 = math.log(10)
# Toolkits that round can print a certain word's log probability just above zero.
_ROUNDING = 1e-4
# Prose headers quote the marks of the format, but never follow them with real counts.
_DATA = re.compile(r"\\data\\[^\S\n]*\n(?=(?:\s*+#[^\n]*+){0,20}\s*+ngram\s+\d+\s*=\s*\d)", re.I)
_COUNT = re.compile(r"ngram\s+(\d{1,18})\s*=\s*(\d{1,18})\s*(?:#.*)?", re.I)
_SECTION = re.compile(r"\n[ \t]*\\(?:(\d{1,9})-grams:|end\\?)[^\S\n]*$", re.I | re.M)
_UNIGRAMS = re.compile(r"\\1-grams:\s*(?:[^\\\n].*\s*)*+", re.I)
_SECOND_FIELD = re.compile(r"^[ \t]*[-+.\d]\S*[ \t]+(\S+)", re.A | re.M)


class Ngrams(NamedTuple):
    """The n-grams of one order, in the order of the file.

    `words` is int32 of shape (count, n) and indexes the vocabulary, oldest word first.
    `log_probs` and `backoffs` have shape (count,) and are natural logs; an absent back-off is 0.
    """

    words: np.ndarray
    log_probs: np.ndarray
    backoffs: np.ndarray


class Arpa(NamedTuple):
    """A vocabulary with `<s>` and `</s>` in it, and `orders[n - 1]` for each n.

    Row i of the unigrams is word i of the vocabulary.
    """

    vocabulary: tuple[str, ...]
    orders: tuple[Ngrams, ...]


def read_arpa(path: FilePath) -> Arpa:
    """Read an ARPA model of any order, plain or compressed."""
    text = _tidied(read_text(path, limits.DATA_BYTES, verbatim=True))
    data = _DATA.search(text)
    if data is None:
        problem = "has no \\data\\ line with counts below it, so it is not an ARPA language model"
        raise refusal(path, None, problem)
    marks = _sections(text, data.end() - 1, path)
    counts = _counts(text, data.end(), marks[0].start(), path)
    spans = {int(mark[1]): (mark.end(), after.start()) for mark, after in pairwise(marks)}
    index: dict[bytes, int] = {}
    orders = []
    for order in range(1, max([*counts, *spans]) + 1):
        start, stop = spans.get(order, (0, 0))
        ngrams, lines = _read_order(text, start, stop, order, index, path)
        line, claimed = counts.get(order, (None, 0))
        if len(lines) != claimed:
            problem = f"the header promises {claimed:,} {order}-grams, but {len(lines):,} follow"
            raise refusal(path, line, f"{problem}; correct it, or restore the missing lines")
        _refuse_repeats(ngrams.words, lines, path)
        orders.append(ngrams)
    while len(orders) > 1 and not len(orders[-1].words):
        orders.pop()
    return Arpa(_vocabulary(index, path), tuple(orders))


def _tidied(text: str) -> str:
    """The text `normalised`, unless that would join two of its words or erase one."""
    if text.isascii():
        return text
    words = {word for part in _UNIGRAMS.findall(text) for word in _SECOND_FIELD.findall(part)}
    return text if len(set(map(normalised, words)) - {""}) < len(words) else normalised(text)


def _sections(text: str, start: int, path: FilePath) -> list[re.Match[str]]:
    """The mark of each order, and last the mark of the end."""
    marks: list[re.Match[str]] = []
    for mark in _SECTION.finditer(text, start):
        if mark[1] is None:
            return [*marks, mark]
        if not (int(marks[-1][1]) if marks else 0) < int(mark[1]) <= limits.NGRAM_ORDER:
            problem = f"the sections should rise from order 1 to at most {limits.NGRAM_ORDER}"
            raise refusal(path, text.count("\n", 0, mark.end()) + 1, problem)
        marks.append(mark)
    raise refusal(path, text.count("\n") + 1, "there is no \\end\\ line, so the file is cut short")


def _counts(text: str, start: int, stop: int, path: FilePath) -> dict[int, tuple[int, int]]:
    """For each order, the line of its count and the count."""
    above = text.count("\n", 0, start)
    counts = {}
    for line in lines_of(text[start:stop]):
        if match := _COUNT.fullmatch(line.text):
            if not 1 <= int(match[1]) <= limits.NGRAM_ORDER:
                problem = (
                    f"the order {match[1]} is outside the limits of 1 and {limits.NGRAM_ORDER}"
                )
                raise refusal(path, above + line.number, problem)
            counts[int(match[1])] = (above + line.number, int(match[2]))
        elif not line.is_comment:
            problem = f'expected "ngram N=COUNT" or \\1-grams:, but found {excerpt(line.text)}'
            raise refusal(path, above + line.number, problem)
    if not counts:
        raise refusal(path, above, 'expected "ngram N=COUNT" below \\data\\')
    return counts


def _read_order(
    text: str, start: int, stop: int, order: int, index: dict[bytes, int], path: FilePath
) -> tuple[Ngrams, np.ndarray]:
    """One section and the line of each of its n-grams. Unigrams are added to `index`."""
    blocks = [(np.empty((0, order), np.int32), np.empty(0), np.empty(0), np.empty(0, int))]
    for rows in rows_of(text, path, start, stop):
        has_backoff = rows.width == order + 2
        problem = f"expected a log probability, {order} word(s) and perhaps a back-off weight"
        rows.require(has_backoff | (rows.width == order + 1), problem)
        log_probs = rows.numbers(0, "a log probability")
        rows.require(log_probs <= _ROUNDING, "a log probability cannot be above 0")
        backoffs = np.zeros(len(rows))
        backoffs[has_backoff] = rows.where(has_backoff).numbers(order + 1, "a back-off weight")
        rows.require(backoffs < 1e30, "the back-off weight is too large")
        with np.errstate(over="ignore"):
            weights = np.minimum(log_probs, 0) * _LOG_10, backoffs * _LOG_10
        blocks.append((_words(rows, order, index), *weights, rows.line))
    words, log_probs, backoffs, lines = map(np.concatenate, zip(*blocks, strict=True))
    return Ngrams(words, log_probs, backoffs), lines


def _words(rows: Rows, order: int, index: dict[bytes, int]) -> np.ndarray:
    if order == 1:
        for word in rows.column(1):
            index.setdefault(word, len(index))
    words = np.empty((len(rows), order), np.int32)
    for place in range(order):
        found = map(index.get, rows.column(place + 1), repeat(-1))
        words[:, place] = np.fromiter(found, np.int32, len(rows))
        rows.require(words[:, place] >= 0, f"word {place + 1} is not among the 1-grams")
    return words


def _refuse_repeats(words: np.ndarray, lines: np.ndarray, path: FilePath) -> None:
    # Sorting one hash is quick; only n-grams whose hashes meet are compared in full.
    hashes = np.zeros(len(words), np.uint64)
    for column in words.T:
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + column.astype(np.uint64)
    ordered = np.sort(hashes)
    seen: dict[bytes, int] = {}
    for row in np.flatnonzero(
        np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]], kind="sort")
    ):
        earlier = seen.setdefault(words[row].tobytes(), lines[row])
        if earlier != lines[row]:
            raise refusal(path, lines[row], f"this n-gram is also on line {earlier}; keep one")


def _vocabulary(index: dict[bytes, int], path: FilePath) -> tuple[str, ...]:
    words = [word.decode() for word in index]
    for mark, others in _OTHER_NAMES.items():
        found = next((name for name in (mark, *others) if name.encode() in index), None)
        if found is None:
            raise refusal(path, None, f"the 1-grams lack the sentence mark {mark}; add it")
        words[index[found.encode()]] = mark
    return tuple(words)


def write_arpa(path: FilePath, model: Arpa) -> None:
    """Write a model as KenLM, SRILM and Kaldi read it."""
    for word in model.vocabulary:
        if not isinstance(word, str) or word.encode().split() != [word.encode()]:
            raise SemihmmError(
                f"An ARPA file cannot hold the word {quote(word)}; use text with no spaces."
            )
    vocabulary = np.array(model.vocabulary, object)
    lines = ["\\data\\"]
    lines += [f"ngram {n}={len(ngrams.words)}" for n, ngrams in enumerate(model.orders, 1)]
    for order, ngrams in enumerate(model.orders, 1):
        lines += ["", f"\\{order}-grams:"]
        for words, log_prob, backoff in zip(
            vocabulary[ngrams.words].tolist(),
            (ngrams.log_probs / _LOG_10).tolist(),
            (ngrams.backoffs / _LOG_10).tolist(),
            strict=True,
        ):
            ending = f"\t{backoff:.12g}" if backoff else ""
            lines.append(f"{log_prob:.12g}\t{' '.join(words)}{ending}")
    write_text(path, "\n".join([*lines, "", "\\end\\", ""]))
