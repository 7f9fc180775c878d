"""The one reader of files: compression, characters and line ends."""

import bz2
import contextlib
import gzip
import io
import lzma
import math
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from semihmm.errors import FormatError, SemihmmError, SemihmmWarning, counted, quote
from semihmm.formats import limits
from semihmm.formats.encodings import detected, named_encoding

FilePath = str | os.PathLike[str]

#: The most lines that a title above the data takes.
TITLE_LINES = 5

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BINARY_KINDS = {
    b"PK\x03\x04": "a ZIP archive, a spreadsheet or a word-processor file",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "rich text",
    b"\xd6\xfd\xb2\x7e": "a binary OpenFst graph (fstprint turns it into text)",
    b"mmap lm http": "a binary KenLM model (use the ARPA file that it was built from)",
    b"Trie Language Model": "a binary Sphinx model (sphinx_lm_convert turns it into ARPA)",
    b"ooBinaryFile": "a binary Praat file",
}
# What readers of free text must not take for words.
_STRUCTURED = {
    r'File type\s*=\s*"ooText|"ooTextFile': "a Praat file; a TextGrid's name must end in .TextGrid",
    r"(?i:<\?xml|<!doctype|<html\b|<\w+ [\w:]+=[\"'])": "XML or HTML; export it as plain text",
    r'(\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*"[^"\n]*"\s*,': "JSON; export it as plain text",
    r"\[Script Info\]|@UTF8\n|@Begin\n": "in SubStation or CHAT notation; export it as plain text",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Soft hyphens, zero-width spaces and marks of direction come along when text is pasted.
_INVISIBLE = re.compile(r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_REMARK = re.compile(r"\s#\s+\S.*")
_COMMENT = re.compile(r"#|;;|//|```")


class Line(NamedTuple):
    """A line that is not blank, without its outer spaces, and its number from 1."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None


def file_name(path: object) -> str:
    """A path as text, or a refusal of something else passed in its place."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if isinstance(name, str):
        return name
    if hasattr(path, "read") or hasattr(path, "write"):
        given = "an open file; the library opens files itself"
    else:
        given = "None" if path is None else f"a value of type {type(path).__name__}"
    raise SemihmmError(f"Give the name of a file or folder, as a str or a Path, not {given}.")


def refusal(path: FilePath, line: int | None, problem: str) -> FormatError:
    """The error for a fault in a file, as `path:line: problem`."""
    return FormatError(f"{os.fspath(path)}{f':{line}' if line else ''}: {problem}")


def warn(path: FilePath, line: int | None, problem: str) -> None:
    """Warn of a guess about a file, in the form of `refusal`."""
    warnings.warn(str(refusal(path, line, problem)), SemihmmWarning, stacklevel=3)


def excerpt(text: str) -> str:
    """The start of a piece of a file for a message, with invisible characters spelt out."""
    shown = text[:60].replace("\t", " ")
    shown = "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in shown)
    return quote(shown + "..." * (len(text) > 60))


def number(text: str, path: FilePath, line: int | None, meaning: str) -> float:
    """The finite number that `text` spells, or a refusal that says what was expected."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise refusal(path, line, f"expected {meaning}, but found {excerpt(text)}")
    return value


@contextlib.contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    """A file or a pipe to read bytes from. A failure to open or to read it is a refusal."""
    if "\0" in file_name(path):
        raise refusal(path, None, "is not a possible file name")
    if os.path.isdir(path):
        raise refusal(path, None, "cannot be read: it is a folder; give the name of a file")
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise refusal(path, None, f"cannot be read: {error.strerror}") from error


def read_at_most(file: BinaryIO, count: int) -> bytes:
    """Up to `count` bytes. Memory is spent only on those that are really there."""
    content = io.BytesIO()
    while piece := file.read(min(limits.MIB, count - content.tell())):
        content.write(piece)
    return content.getvalue()


def read_bytes(path: FilePath, limit: int = limits.DATA_BYTES) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2 or xz. Pipes work too."""
    with opened(path) as file:
        size = os.fstat(file.fileno()).st_size
        data = b"" if size > limit else read_at_most(file, limit + 1)
    if max(size, len(data)) > limit:
        raise refusal(path, None, f"is past the limit of {limit // limits.MIB} MiB for its kind")
    for magic, opener in _COMPRESSIONS.items():
        if re.match(magic, data):
            return _unpack(data, opener, path, limit)
    return data


def _unpack(data: bytes, opener: Callable[..., Any], path: FilePath, limit: int) -> bytes:
    packed, content = io.BytesIO(data), io.BytesIO()
    try:
        with opener(packed) as file:
            while content.write(file.read(limits.MIB)):
                # Measured as it goes, so that a large bomb stops as early as a small one.
                most = min(limit, max(limits.SAFE_EXPANSION, limits.EXPANSION * packed.tell()))
                if content.tell() > most:
                    problem = f"expands past the limit of {most // limits.MIB} MiB for its size"
                    raise refusal(path, None, f"{problem}; if it is genuine, unpack it first")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise refusal(path, None, f"its compression is damaged or cut short ({error})") from error
    unpacked = content.getvalue()
    # Readers spend their time by the line, and short lines pack into next to nothing.
    most = max(limits.SAFE_LINES, limits.LINES_PER_BYTE * len(data))
    if unpacked.count(b"\n") + unpacked.count(b"\r") - unpacked.count(b"\r\n") > most:
        problem = f"expands past the limit of {most:,} lines for its size"
        raise refusal(path, None, f"{problem}; if it is genuine, unpack it first")
    return unpacked


def read_text(path: FilePath, limit: int = limits.TEXT_BYTES, *, verbatim: bool = False) -> str:
    """A file's text with `\\n` for every line end, in whatever encoding it was saved.

    It is `normalised` unless `verbatim`.
    """
    try:
        return decode(read_bytes(path, limit), path, verbatim=verbatim)
    except MemoryError:
        raise refusal(path, None, "is too large for the memory that is free") from None


def read_plain_text(path: FilePath) -> str:
    """`read_text` for a reader that could take any field for a word, so markup is refused."""
    text = read_text(path)
    refuse_markup(text, path)
    return text


def refuse_markup(text: str, path: FilePath) -> None:
    """Refuse a text that starts as some structured format does."""
    for start, kind in _STRUCTURED.items():
        if re.match(rf"\s*+(?:{start})", text):
            raise refusal(path, None, f"is {kind}")


def decode(
    data: bytes, path: FilePath, *, verbatim: bool = False, declared: str | None = None
) -> str:
    """What `read_text` makes of a file's bytes. A header may have `declared` their encoding."""
    for magic, kind in _BINARY_KINDS.items():
        if data.startswith(magic):
            raise refusal(path, None, f"is {kind}; plain text is needed")
    text = _characters(data, path, declared).rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        # Joined files carry byte-order marks where their lines begin.
        text = text.replace("\n\ufeff", "\n").lstrip("\ufeff")
        text = text if verbatim else normalised(text)
    if (position := text.find("\x00")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise refusal(path, line, "holds a NUL character, so it is damaged or not a text file")
    _check_line_lengths(text, path)
    return text


def normalised(text: str) -> str:
    """With accents composed and invisible marks dropped, so that equal words are equal strings."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _characters(data: bytes, path: FilePath, declared: str | None) -> str:
    if encoding := named_encoding(data):
        return _decoded(data, path, encoding)
    text, encoding = detected(data) or ("", "")
    if encoding.startswith("utf"):
        return text
    if declared:
        with contextlib.suppress(LookupError, ValueError):
            return data.decode(declared)
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise refusal(path, None, "is damaged UTF-16 or UTF-32 text")
    if _CONTROL.search(data.rstrip(b"\0")):
        raise refusal(path, None, "is not a text file")
    lines = data.splitlines(keepends=True)
    first = next((n for n, line in enumerate(lines, 1) if not _is_utf8(line)), None)
    advice = "name its encoding with --encoding, or save it as UTF-8"
    if not encoding:
        raise refusal(path, first, f"is neither Unicode nor Windows-1252; {advice}")
    warn(path, first, f"is not UTF-8, so it was read as Windows-1252; if that is wrong, {advice}")
    # A file that two editors have touched can mix the two.
    return "".join(line.decode("utf-8" if _is_utf8(line) else encoding) for line in lines)


def _decoded(data: bytes, path: FilePath, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise refusal(path, line, f"is not {encoding} text; correct --encoding") from error
    if not text.isascii() and not data.isascii() and _is_utf8(data) and text != data.decode():
        warn(path, None, f"looks like UTF-8, but was read as {encoding}, as --encoding says")
    return text


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _check_line_lengths(text: str, path: FilePath) -> None:
    start = 0
    while len(text) - start > limits.LINE_LENGTH:
        end = text.rfind("\n", start, start + limits.LINE_LENGTH + 1)
        if end < 0:
            problem = f"the line is past the limit of {limits.LINE_LENGTH:,} characters"
            raise refusal(path, text.count("\n", 0, start) + 1, problem)
        start = end + 1


def lines_of(text: str) -> Iterator[Line]:
    """The lines of a text that are not blank.

    >>> list(lines_of("a\\n\\n  b c \\n"))
    [Line(number=1, text='a'), Line(number=3, text='b c')]
    """
    line, position = 1, 0
    for match in re.finditer(r"\S[^\n]*", text):
        line += text.count("\n", position, match.start())
        position = match.end()
        yield Line(line, match[0].rstrip())


def read_lines(path: FilePath) -> list[Line]:
    """The lines of a file that are neither blank nor comments."""
    return [line for line in lines_of(read_text(path)) if not line.is_comment]


def without_remarks(lines: Sequence[Line], path: FilePath) -> list[Line]:
    """Lines of words without what follows ` # `, with a warning, as the sign may be spoken."""
    if remarked := [line.number for line in lines if _REMARK.search(line.text)]:
        problem = f'what follows " # " was taken for a comment on {counted(len(remarked), "line")}'
        warn(path, remarked[0], f"{problem}; if the sign is spoken, spell it out")
    return [Line(line.number, _REMARK.sub("", line.text)) for line in lines]
