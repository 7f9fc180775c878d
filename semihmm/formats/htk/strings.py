"""HTK's rules for strings: optional quotes, backslash escapes, and bytes in octal."""

import re
import unicodedata

from semihmm.formats.encodings import NAMED

#: One string. A quote that is never closed is an ordinary letter, as in 'EM.
STRING = r""""(?:[^"\\\n]|\\.)*+"(?!\S)|'(?:[^'\\\s]|\\.)*+'(?!\S)|(?:[^\s\\]|\\.?)++"""

_PIECE = re.compile(r"\\([0-3][0-7]{2})|\\(.)|([^\\]+|\\)", re.S)


def split_strings(text: str) -> list[str]:
    """The strings of a line, still quoted and escaped."""
    return re.findall(STRING, text)


def unescape(string: str) -> str:
    r"""The text that a string stands for.

    >>> unescape(r"caf\303\251"), unescape('"a b"'), unescape(r"\'em")
    ('café', 'a b', "'em")
    """
    if len(string) > 1 and string[0] == string[-1] and string[0] in "\"'":
        string = string[1:-1]
    if "\\" not in string:
        return string
    # HTK writes each byte past ASCII in octal, in whatever encoding it was given.
    encoding = NAMED.get() or "utf-8"
    encoding = encoding if "\\".encode(encoding) == b"\\" else "utf-8"
    data = b"".join(
        bytes([int(octal, 8)]) if octal else (escaped or plain).encode(encoding, "replace")
        for octal, escaped, plain in _PIECE.findall(string)
    )
    try:
        return unicodedata.normalize("NFC", data.decode(encoding))
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quoted(text: str) -> str:
    """Text as a string in double quotes."""
    text = re.sub(r'["\\]', r"\\\g<0>", text)
    return '"' + re.sub(r"[\x00-\x1f]", lambda match: f"\\{ord(match[0]):03o}", text) + '"'


def escape(text: str) -> str:
    """Text as a string, in quotes only where it could be taken for something else."""
    plain = re.fullmatch(r"""[^\s\\"'\d.+\-/#;`\x00-\x1f][^\s\\\x00-\x1f]*""", text)
    return text if plain else quoted(text)
