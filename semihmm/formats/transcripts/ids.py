"""The ids of recordings, as lists of transcripts spell them."""

import re
from collections import Counter
from collections.abc import Iterable

from semihmm.formats.text import normalised

_SUFFIX = re.compile(r"\.(wav|flac|ogg|opus|mp3|sph|aiff?|au|raw|mfcc?|htk|plp|lab|rec|txt)$", re.I)


class Ids:
    """Finds the recording that a name means, despite folders, an extension or letter case."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.exact = {normalised(name): name for name in ids}
        counts = Counter(name.casefold() for name in self.exact)
        self.folded = {
            name.casefold(): spelt
            for name, spelt in self.exact.items()
            if counts[name.casefold()] == 1
        }
        self.most_words = max((len(name.split()) for name in self.exact), default=1)

    def find(self, name: str) -> str | None:
        if name in self.exact or not self.exact:
            return self.exact.get(name)
        parts = path_parts(name)[-8:]
        for first in range(len(parts)):
            tail = "/".join(parts[first:])
            if found := self.exact.get(tail) or self.folded.get(tail.casefold()):
                return found
        return None

    def count(self, names: Iterable[str]) -> int:
        return sum(self.find(name) is not None for name in names)


def path_parts(name: str) -> list[str]:
    """The folders and the stem in a name, without quotes, wildcards or an extension."""
    parts = re.split(r"[/\\]", _SUFFIX.sub("", name.removesuffix(":").strip('"')))
    return [part for part in parts if part not in ("*", ".", "")] or [""]
