"""The one family of refusals, and the one class of warnings."""

import difflib
from collections.abc import Iterable

_LONGEST_NAME = 300


class SemihmmError(ValueError):
    """A refusal. Its message says what is wrong, where, and what to do.

    >>> import semihmm as sh
    >>> try:
    ...     sh.Categorical([[0.25, 0.25]])
    ... except sh.SemihmmError:
    ...     print("refused")
    refused
    """


class NoPathError(SemihmmError):
    """No path leads from the start to a final state.

    >>> import semihmm as sh
    >>> try:
    ...     sh.Model.from_arcs([(0, 1, "a", 1.0)], start=0, final=[1]).decode("aa")
    ... except sh.NoPathError:
    ...     print("no path")
    no path
    """


class DivergenceError(SemihmmError):
    """The sum over a cycle has no finite value.

    >>> import semihmm as sh
    >>> try:
    ...     sh.Graph([(0, 0, "a", "a", 1.5)], 0, [0], sh.PROBABILITY).total()
    ... except sh.DivergenceError:
    ...     print("diverges")
    diverges
    """


class FormatError(SemihmmError):
    """A file is damaged, too large, or not in the format that was asked for.

    >>> import semihmm as sh
    >>> try:
    ...     sh.load(sh.__file__)
    ... except sh.FormatError:
    ...     print("not a model")
    not a model
    """


class SemihmmWarning(UserWarning):
    """The work went on, but its result may not be what was meant.

    >>> import warnings
    >>> import semihmm as sh
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sh.SemihmmWarning)  # stop at the first one
    """


def quote(value: object) -> str:
    """A name as messages show it: text in double quotes, anything else as its repr."""
    if not isinstance(value, str):
        return repr(value)
    return f'"{value[:_LONGEST_NAME]}{"..." * (len(value) > _LONGEST_NAME)}"'


def counted(count: int, noun: str) -> str:
    """A number with its noun: "1 arc", "2,000 arcs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quoted names for a message, cut short with a count of the rest."""
    names = list(values)
    shown = ", ".join(quote(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def suggestion(value: object, known: Iterable[object]) -> str:
    """' (did you mean "x"?)' for the known text nearest to `value`, or nothing."""
    texts = {name.casefold(): name for name in known if isinstance(name, str)}
    close = difflib.get_close_matches(str(value).casefold(), texts, n=1)
    return f" (did you mean {quote(texts[close[0]])}?)" if close else ""
