"""Where a command writes: checked before the work, and never over what cannot be made again.

A file may be replaced if it is empty, if semihmm wrote those very bytes there, if the new bytes are
the same, or if it is a model that gives way to a model. What was written where is noted in the
cache, so outputs stay as plain as their formats and their folders gain no hidden file.
"""

from __future__ import annotations

import contextlib
import contextvars
import filecmp
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from semihmm.errors import FormatError, SemihmmError
from semihmm.formats.archive import is_archive
from semihmm.formats.atomic import check_output, is_stream, protect, replacing, replacing_folder
from semihmm.formats.text import FilePath, file_name, read_text
from semihmm.speech.features.cache import cache_folder

Form = Callable[[Path], bool]
"""Whether a file looks like the output that would replace it.

The cache knows nothing of an output that was moved, or made on another machine or by an earlier
release. One of the right form is spared the early refusal, and compared with the result instead.
"""


def any_form(_: Path) -> bool:
    """The `Form` of an output that takes only a moment to make."""
    return True


def text_form(pattern: str) -> Form:
    """The `Form` of text that matches `pattern` as a whole."""

    def matches(path: Path) -> bool:
        try:
            # Outputs are UTF-8, whatever encoding the command's inputs are said to have.
            text = contextvars.Context().run(read_text, path, verbatim=True)
            return re.fullmatch(pattern, text) is not None
        except FormatError:
            return False

    return matches


class Destinations:
    """A command's outputs. Name each with `file` or `folder`, do the work, then use `writing`.

    With `overwrite`, any file may be replaced except the `inputs`.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     destinations = Destinations([], overwrite=False)
    ...     destinations.file(path := Path(folder, "heard.txt"))
    ...     with destinations.writing() as staged:
    ...         _ = staged[path].write_text("one")
    ...     path.read_text()
    'one'
    """

    def __init__(self, inputs: Iterable[FilePath | None], overwrite: bool) -> None:
        self._inputs, self._overwrite = list(inputs), overwrite
        self._files: list[FilePath] = []
        self._folders: list[FilePath] = []
        self._taken: set[str] = set()

    def file(self, path: FilePath | None, form: Form = any_form) -> None:
        """Plan one file, unless `path` is None. Refuse it if it cannot or must not be written."""
        if path is not None:
            check_output(path, self._inputs)
            self._plan([Path(path)], form)
            self._files.append(path)

    def folder(self, path: FilePath | None, names: Iterable[str], form: Form = any_form) -> None:
        """The same for a folder, and the files in it that may be written."""
        if path is not None:
            check_output(path, folder=True)
            places = [Path(path, name) for name in dict.fromkeys(names)]
            protect(places, self._inputs)
            self._plan([Path(path), *places], form)
            self._folders.append(path)

    @contextlib.contextmanager
    def writing(self) -> Iterator[dict[FilePath, Path]]:
        """A stand-in for each planned path. All take their places if the block succeeds."""
        with contextlib.ExitStack() as stack:
            staged = {path: stack.enter_context(replacing(path)) for path in self._files}
            made = {Path(path): file for path, file in staged.items() if not is_stream(path)}
            for path in self._folders:
                staged[path] = stack.enter_context(replacing_folder(path, self._inputs))
            yield staged
            for path in self._folders:
                files = filter(Path.is_file, sorted(staged[path].rglob("*")))
                made |= {Path(path, file.relative_to(staged[path])): file for file in files}
            # Look again, since a user may correct one file while the rest are being made.
            self._refuse_losses(made, lambda old: _is_no_loss(old, made[old]))
            for place, file in made.items():
                _note(place, file)

    def _plan(self, places: list[Path], form: Form) -> None:
        names = {os.path.realpath(file_name(place)) for place in places}
        if names & self._taken:
            raise SemihmmError("Two outputs have the same name. Give each its own.")
        self._taken |= names
        self._refuse_losses(places, lambda old: form(old) and (is_archive(old) or not _noted(old)))

    def _refuse_losses(self, places: Iterable[Path], is_spared: Callable[[Path], bool]) -> None:
        if self._overwrite:
            return
        existing = (place for place in places if place.is_file() and not is_stream(place))
        lost = [place for place in existing if not (_is_ours(place) or is_spared(place))]
        if lost:
            cause = (
                "it has been changed since semihmm wrote it"
                if _noted(lost[0])
                else "it exists, and semihmm has no record of writing it"
            )
            others = f", and {len(lost) - 1:,} more would be lost too" if lost[1:] else ""
            raise SemihmmError(
                f"Cannot write {lost[0]}: {cause}{others}. "
                "Choose another output, or give --overwrite (in Python, overwrite=True)."
            )


def _is_no_loss(old: Path, new: Path) -> bool:
    return (is_archive(old) and is_archive(new)) or filecmp.cmp(old, new, shallow=False)


def _is_ours(place: Path) -> bool:
    noted = _noted(place)
    return not place.stat().st_size or (bool(noted) and _digest(place) in noted)


def _noted(place: Path) -> list[str]:
    """The digest of everything that has been written there."""
    try:
        return _ledger(place).read_text("ascii", "replace").split()
    except OSError:
        return []


def _note(place: Path, file: Path) -> None:
    ledger = _ledger(place)
    # Without a note, the worst is a refusal that --overwrite lifts.
    with contextlib.suppress(OSError):
        if is_archive(file):
            # A model shows by itself what it is, and no other kind of output may replace it.
            ledger.unlink(missing_ok=True)
        elif (digest := _digest(file)) not in _noted(place):
            ledger.parent.mkdir(parents=True, exist_ok=True)
            with ledger.open("a", encoding="ascii") as lines:
                lines.write(f"{digest}\n")


def _ledger(place: Path) -> Path:
    where = os.path.join(os.path.realpath(place.parent), place.name)
    name = hashlib.sha256(os.fsencode(where)).hexdigest()[:32]
    return cache_folder() / "outputs" / name[:2] / name[2:]


def _digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
