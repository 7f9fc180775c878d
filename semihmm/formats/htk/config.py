"""HTK configuration files: lines of `[MODULE:] NAME = value`."""

import re
from collections.abc import Mapping

from semihmm.formats.atomic import write_text
from semihmm.formats.text import FilePath, Line, excerpt, lines_of, read_text, refusal

_SETTING = re.compile(
    r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s#]+))\s*(#.*)?"""
)
# The modules that read a setting, where that is not HParm alone.
_READERS = {
    "SOURCERATE": ("HPARM", "HWAVE"),
    **dict.fromkeys(("ALLOWCXTEXP", "ALLOWXWRDEXP", "FORCECXTEXP"), ("HNET",)),
}


def read_htk_config(path: FilePath) -> dict[str, Line]:
    """The value of each setting with its line, by its name in capitals.

    One for the module that reads it beats one for all, and one for another module is passed over.
    Of equals, the last stands.
    """
    general, specific = {}, {}
    for line in lines_of(read_text(path)):
        if re.match(r'#include\s*"', line.text):
            raise refusal(path, line.number, "#include is not followed; copy those settings here")
        if match := _SETTING.fullmatch(line.text):
            module, name = (match[1] or "").upper(), match[2].upper()
            value = Line(line.number, match[3] or match[4] or match[5] or "")
            if not module:
                general[name] = value
            elif module in _READERS.get(name, ("HPARM",)):
                specific[name] = value
        elif not line.is_comment:
            problem = f'expected "NAME = value", but found {excerpt(line.text)}'
            raise refusal(path, line.number, problem)
    return general | specific


def write_htk_config(path: FilePath, settings: Mapping[str, str]) -> None:
    """Write a line for each setting, whose value holds no space."""
    write_text(path, "".join(f"{name} = {value}\n" for name, value in settings.items()))
