"""Outputs that are written whole or not at all, and never over an input."""

import bz2
import contextlib
import errno
import functools
import gzip
import lzma
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from semihmm.errors import SemihmmError
from semihmm.formats.text import FilePath, file_name

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": functools.partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


def check_output(
    path: FilePath, inputs: Iterable[FilePath | None] = (), *, folder: bool = False
) -> None:
    """Refuse an output that could not be written, or that is one of `inputs`.

    Call it before long work, so that a mistyped name costs nothing.
    """
    if file_name(path) in ("", "-") or "\0" in os.fspath(path):
        raise SemihmmError(f"Cannot write {os.fspath(path)!r}: give the name of a file or folder.")
    if not folder and os.fspath(path).endswith(("/", os.sep)):
        raise _refusal(path, "that names a folder; give the name of a file")
    with _reporting(path):
        target = Path(os.path.realpath(path))
        # The folders above a new folder are made with it.
        above = next(filter(Path.exists, target.parents), target) if folder else target.parent
        if not above.is_dir():
            raise _refusal(path, f"there is no folder {Path(path).parent}; create it first")
        if target.exists() and target.is_dir() != folder and (folder or not is_stream(path)):
            found, needed = ("file", "folder") if folder else ("folder", "file")
            raise _refusal(path, f"it is a {found}; give the name of a {needed}")
        if not folder:
            protect([Path(path)], inputs)
        if is_stream(path):
            return
        needed_rights = [target] if target.is_dir() else [above, target]
        if not all(os.access(place, os.W_OK) for place in needed_rights if place.exists()):
            raise _refusal(path, "permission is denied; choose another place")


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary file with the same suffix, which becomes `path` if the block succeeds.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with replacing(Path(folder, "note.txt")) as temporary:
    ...         _ = temporary.write_text("whole")
    ...     os.listdir(folder)
    ['note.txt']
    """
    check_output(path)
    with _reporting(path):
        if is_stream(path):
            # A pipe or a device cannot be replaced, so it gets the finished bytes.
            with tempfile.TemporaryDirectory() as folder:
                temporary = Path(folder, Path(path).name)
                yield temporary
                with open(temporary, "rb") as source, open(path, "ab") as stream:
                    shutil.copyfileobj(source, stream)
            return
        target = Path(os.path.realpath(path))
        temporary = target.with_name(_temporary_name() + Path(path).suffix[:32])
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            _flush(temporary)
            _move(temporary, target)
        except SemihmmError as error:
            _rename_in(error, temporary, path)
            raise
        finally:
            temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing_folder(path: FilePath, inputs: Iterable[FilePath | None] = ()) -> Iterator[Path]:
    """A temporary folder whose files move into `path` if the block succeeds.

    A new folder appears in one step. In one that exists, other files stay as they are.
    """
    check_output(path, folder=True)
    with _reporting(path):
        target = Path(os.path.realpath(path))
        staging = (target if target.is_dir() else target.parent) / _temporary_name()
        try:
            staging.mkdir(parents=True)
            yield staging
            files = sorted(file for file in staging.rglob("*") if file.is_file())
            places = [target / file.relative_to(staging) for file in files]
            protect(places, inputs)
            for file, place in zip(files, places, strict=True):
                if place.is_dir():
                    raise _refusal(place, "it is a folder; move it away")
                _flush(file)
            if not target.exists():
                staging.rename(target)
                return
            for place in places:
                place.parent.mkdir(parents=True, exist_ok=True)
            for file, place in zip(files, places, strict=True):
                _move(file, place)
        except SemihmmError as error:
            _rename_in(error, staging, path)
            raise
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 whole or not at all, compressed if the name ends in .gz, .bz2 or .xz."""
    with replacing(path) as temporary:
        temporary.write_bytes(encode(text, path))


def encode(text: str, path: FilePath) -> bytes:
    """The bytes that `write_text` puts in a file of this name."""
    try:
        # File names that are not UTF-8 reach ids as escapes, and leave as they came.
        data = text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError as error:
        raise _refusal(path, f"{text[error.start]!a} is not a Unicode character") from error
    return _PACKERS.get(Path(path).suffix.lower(), bytes)(data)


def _rename_in(error: SemihmmError, stand_in: Path, path: FilePath) -> None:
    """A refusal names the file that the user would have seen, not its stand-in."""
    error.args = (str(error).replace(str(stand_in), str(Path(path))),)


def _temporary_name() -> str:
    return f".semihmm-{os.urandom(6).hex()}.part"


def is_stream(path: FilePath) -> bool:
    """Whether `path` is a pipe or a device, which is written to and not replaced."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or os.fspath(path) in ("/dev/stdout", "/dev/stderr")


def protect(outputs: Iterable[Path], inputs: Iterable[FilePath | None]) -> None:
    """Refuse an output that is one of the inputs, also through a link or by another name."""
    existing = {_identity(output): output for output in outputs if output.is_file()}
    for source in inputs if existing else ():
        if source is not None and os.path.isfile(source) and _identity(source) in existing:
            problem = f"that would overwrite the input {os.fspath(source)}; choose another name"
            raise _refusal(existing[_identity(source)], problem)


def _identity(path: FilePath) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_dev, status.st_ino


def _flush(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def _move(temporary: Path, target: Path) -> None:
    with contextlib.suppress(OSError):
        shutil.copymode(target, temporary)
    os.replace(temporary, target)


@contextlib.contextmanager
def _reporting(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _refusal(path, "the disk is full; free some space and try again") from error
        raise _refusal(path, error.strerror or str(error)) from error


def _refusal(path: FilePath, problem: str) -> SemihmmError:
    return SemihmmError(f"Cannot write {os.fspath(path)}: {problem}.")
