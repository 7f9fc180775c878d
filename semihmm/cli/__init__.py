"""The `semihmm` command: arguments, progress and messages."""

import gc
import io
import os
import sys


def main() -> None:
    """Run the command that the process's arguments name, and exit."""
    # `--jobs` alone decides how many cores are used. BLAS reads these when NumPy is imported.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A word that the terminal cannot show must not cost the user the whole result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Importing Numba makes many objects and little garbage. Searching them again and again, and
    # once more on the way out, would take a tenth of a short command's time.
    gc.set_threshold(200_000, 20, 100)
    # Having freed one large block, glibc keeps smaller ones for reuse. Otherwise it hands each
    # recording's arrays back to the system, and the next pays to touch fresh pages.
    bytes(30 * 2**20)
    from semihmm.cli.commands import run

    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
