"""What decoding a corpus gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from semihmm.formats.intervals import Interval
from semihmm.formats.transcripts.reader import transcripts_text
from semihmm.speech.decoding.decoder import Hypothesis
from semihmm.speech.text.wer import WordErrors


@dataclass(frozen=True)
class Decoding:
    """What was heard.

    Attributes:
        words: The best sentence for each id.
        best: With `n_best`, the best few for each id, each with `words` and `log_prob`.
        speakers: With a reference, the errors for each speaker.
        problems: What was left out, and why.
        segments: For each id, the stretches that have words, each with `start` and `end` in seconds
            and its words as `label`. A recording of over a minute is cut at pauses.

    >>> decoding = Decoding({"call": ("one", "two")}, {}, {"ann": WordErrors(2, 1, 0, 0)}, ())
    >>> decoding.text(), decoding.errors.rate
    ('call one two\\n', 0.5)
    """

    words: Mapping[str, tuple[str, ...]]
    best: Mapping[str, list[Hypothesis]]
    speakers: Mapping[str, WordErrors]
    problems: tuple[str, ...]
    segments: Mapping[str, list[Interval]] = field(default_factory=dict)

    @property
    def errors(self) -> WordErrors:
        """The errors of all speakers."""
        return sum(self.speakers.values(), WordErrors())

    def text(self) -> str:
        """Lines of `id word word ...`; with `n_best`, the ids are `id-1`, `id-2` and so on."""
        ranked = {
            f"{name}-{rank}": each.words
            for name, best in self.best.items()
            for rank, each in enumerate(best, 1)
        }
        return transcripts_text(ranked or self.words)

    def report(self) -> str:
        """A table of the errors by speaker, and then their total.

        >>> print(Decoding({}, {}, {"ann": WordErrors(4, 1, 0, 0)}, ()).report())
        speaker   words  substituted  deleted  inserted    error
        ann           4            1        0         0   25.00%
        Total: 25.00% word error (4 words: 1 substituted, 0 deleted, 0 inserted)
        """
        width = max(map(len, ["speaker", *self.speakers]))
        lines = [f"{'speaker':{width}}   words  substituted  deleted  inserted    error"]
        lines += [
            f"{speaker:{width}} {each.words:7} {each.substitutions:12} {each.deletions:8} "
            f"{each.insertions:9} {each.rate:8.2%}"
            for speaker, each in self.speakers.items()
        ]
        return "\n".join([*lines, f"Total: {self.errors}"])
