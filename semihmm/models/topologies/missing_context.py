"""Refusing `H @ L` where `H @ C @ L` was meant.

Such a composition is not empty, since silence needs no context. It would fail only one step later,
and blame a word.
"""

import re
from collections.abc import Hashable

from semihmm.errors import SemihmmError, quote
from semihmm.graphs.labels import Labels

# A tied unit with its emission rows, a phone with its place in the word, and HTK's triphone.
_IN_CONTEXT = re.compile(r"(.+?)(?:\.\d+)+|(.+)_[BIES]|[^-+]+-([^-+]+)\+[^-+]+")


def require_context(written: Labels, read: Labels) -> None:
    """Refuse a graph most of whose labels a model writes only as phones in context."""
    lacking = [label for label in read if label not in written.numbers]
    if 2 * len(lacking) < len(read):
        return
    in_context = {_phone(label): label for label in written if _phone(label) != label}
    misfits = [label for label in lacking if _phone(label) in in_context]
    if misfits and 2 * len(misfits) >= len(read):
        raise SemihmmError(
            f"The graph reads the phone {quote(misfits[0])}, which the model writes only in "
            f"context, as {quote(in_context[_phone(misfits[0])])}. Compose with the context "
            "transducer and its lexicon: recogniser.units @ recogniser.context_graph() @ "
            "recogniser.lexicon_graph(pronunciations) @ grammar."
        )


def _phone(label: Hashable) -> Hashable:
    match = _IN_CONTEXT.fullmatch(label) if isinstance(label, str) else None
    return match[match.lastindex or 0] if match else label
