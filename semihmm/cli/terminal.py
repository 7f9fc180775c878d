"""What the user sees of a command: results, progress and warnings."""

from __future__ import annotations

import contextlib
import os
import sys
import time
import warnings
from collections.abc import Iterator

from semihmm.errors import SemihmmError, SemihmmWarning
from semihmm.speech.data.progress import Progress

_SECONDS_BETWEEN_LINES = 5.0
_BAR_WIDTH = 20


def show(result: str) -> None:
    """Write to standard output, unless it is closed."""
    try:
        print(result, end="", flush=True)
    except OSError as error:
        # Python must not try to flush the rest on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise SemihmmError(f"Cannot write all of the standard output: {error.strerror}.") from error


def note(text: object) -> None:
    """Print to standard error."""
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as its message alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", SemihmmWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield


def progress_bar() -> contextlib.AbstractContextManager[Progress]:
    """A moving bar on a terminal; in a log or a pipe, a line every few seconds."""
    return _moving_bar() if sys.stderr.isatty() else _logged_bar()


@contextlib.contextmanager
def _moving_bar() -> Iterator[Progress]:
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True, soft_wrap=True),
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, completed=done, total=total)
            bars.update(tasks[stage], completed=done, total=total)

        yield advance


@contextlib.contextmanager
def _logged_bar() -> Iterator[Progress]:
    last = time.monotonic()

    def advance(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            filled = _BAR_WIDTH * done // max(total, 1)
            note(f"{stage} [{'#' * filled:{_BAR_WIDTH}}] {done}/{total}")

    yield advance
