"""Edit distance, Gotoh's affine gaps and Smith-Waterman, each as a transducer over two strings.

python examples/edit_distance.py [SOURCE TARGET]
"""

import argparse

import numpy as np

import semihmm as sh

BOTH, DELETE, INSERT = KINDS = ("x", "y"), ("x", None), (None, "y")
ANY_EDITS = sh.Graph([(0, 0, *kind) for kind in KINDS], 0, [0])
SKIP = sh.Graph([(0, 0, "skip", None), (0, 0, None, "skip")], 0, [0])


def substitutions(x, y, match, mismatch):
    return np.where(np.equal.outer(list(map(ord, x)), list(map(ord, y))), match, mismatch)


def levenshtein(x, y):
    """Under `TROPICAL` its total is the edit distance."""
    scores = {BOTH: substitutions(x, y, 0, -1), DELETE: -1, INSERT: -1}
    return ANY_EDITS.pair_trellis(x, y, scores)


def affine_gaps(opening, extension):
    """A state is the kind of the last edit, so a gap's first letter can cost more than the rest."""
    arcs = [
        (last, kind, *kind, 0 if kind == BOTH else extension if kind == last else opening)
        for last in KINDS
        for kind in KINDS
    ]
    return sh.Graph(arcs, BOTH, KINDS, sh.TROPICAL)


def gotoh(x, y, match=2, mismatch=-1, opening=2, extension=0.5):
    """The best global alignment. Its score is `log_prob`."""
    scores = {BOTH: substitutions(x, y, match, mismatch), DELETE: 0, INSERT: 0}
    return affine_gaps(opening, extension).pair_trellis(x, y, scores).best_path()


def smith_waterman(x, y, match=2, mismatch=-1, opening=2, extension=0.5):
    """The best local alignment: Gotoh's, between two stretches that are skipped for nothing."""
    free = dict.fromkeys([DELETE, INSERT, ("skip", None), (None, "skip")], 0)
    scores = {BOTH: substitutions(x, y, match, mismatch), **free}
    return (SKIP + affine_gaps(opening, extension) + SKIP).pair_trellis(x, y, scores).best_path()


def aligned(path, x, y):
    """The two strings, with a dash opposite each letter that is deleted or inserted."""
    edits = [(a, c) for a, c in zip(path.arcs, path.cells, strict=False) if a[2:4] in KINDS]
    return (
        "".join(x[i] if arc[2] else "-" for arc, (i, _) in edits),
        "".join(y[j] if arc[3] else "-" for arc, (_, j) in edits),
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("x", metavar="SOURCE", nargs="?", default="intention")
    parser.add_argument("y", metavar="TARGET", nargs="?", default="execution")
    words = vars(parser.parse_args(arguments))
    path = levenshtein(**words).best_path()
    print(f"distance {path.weight:g}", *aligned(path, **words), sep="\n")
    for align in (gotoh, smith_waterman):
        path = align(**words)
        print(f"{align.__name__} scores {path.log_prob:g}", *aligned(path, **words), sep="\n")


if __name__ == "__main__":
    main()
