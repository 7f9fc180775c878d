"""What went wrong with single recordings, kept for one summary while the rest go on."""

import warnings
from collections.abc import Iterable, Iterator

from semihmm.errors import SemihmmError, SemihmmWarning, counted


class Problems:
    """Messages of the form "recording: cause". With `strict`, the first one is an error.

    >>> problems = Problems()
    >>> problems.extend(["a.wav: the file is empty", "a.wav: the file is empty"])
    >>> list(problems)
    ['a.wav: the file is empty']
    """

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._messages: dict[str, None] = {}

    def add(self, message: str) -> None:
        """Note one problem. Noting it again, as each training pass may, changes nothing."""
        if self._strict:
            raise SemihmmError(message)
        self._messages[message] = None

    def extend(self, messages: Iterable[str]) -> None:
        """Note the problems that a worker has returned."""
        for message in messages:
            self.add(message)

    def nothing_left(self, what: str) -> SemihmmError:
        """The error for a run in which every recording had a problem."""
        shown = list(self)[:3]
        rest = f"; and {len(self) - len(shown)} more" if len(self) > len(shown) else ""
        return SemihmmError(f"No recording could be {what}: {'; '.join(shown)}{rest}")

    def summarise(self) -> None:
        """Give one warning that names them all."""
        if self._messages:
            title = f"The work went on despite {counted(len(self), 'problem')}:"
            warnings.warn("\n  ".join([title, *self]), SemihmmWarning, stacklevel=3)

    def __iter__(self) -> Iterator[str]:
        return iter(self._messages)

    def __len__(self) -> int:
        return len(self._messages)
