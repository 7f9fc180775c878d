"""The network as a front end. It hears a long recording in overlapping chunks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from semihmm.errors import SemihmmError
from semihmm.speech.ctc.network import Network
from semihmm.speech.ctc.places import model_files
from semihmm.speech.ctc.scores import KEPT, packed, unpacked


@dataclass(frozen=True, eq=False)
class CtcFrontEnd:
    """Frames of token scores, from chunks of `chunk` seconds that share `overlap` with the next.

    A recording no longer than a chunk is heard whole, as the model's own code would hear it.
    """

    network: Network
    chunk: float = 36.0
    overlap: float = 6.0

    @property
    def sample_rate(self) -> int:
        return self.network.sample_rate

    @property
    def frame_shift(self) -> float:
        """Seconds between frames."""
        return self.network.hop / self.sample_rate

    @cached_property
    def key(self) -> str:
        """All that `spectrum` depends on, for a cache."""
        stats = {str(path): path.stat() for path in model_files(self.network.folder)}
        files = {name: (s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats.items()}
        return f"CTC 1, {KEPT} tokens, {self.chunk} s, {self.overlap} s, {files}"

    def spectrum(self, samples: ArrayLike) -> np.ndarray:
        """Finished frames of mono samples at `sample_rate`, in the form that `packed` gives."""
        signal = np.asarray(samples, np.float32)
        if signal.ndim != 1 or not np.isfinite(signal.sum(dtype=np.float64)):
            raise SemihmmError("Samples must be one channel of finite numbers.")
        return self.spectrum_of_blocks([signal])

    def spectrum_of_blocks(self, blocks: Iterable[np.ndarray]) -> np.ndarray:
        """`spectrum` of samples that come a block at a time, of which one chunk is held."""
        step = round((self.chunk - self.overlap) / self.frame_shift)
        chunks = _chunks(blocks, round(self.chunk * self.sample_rate), step * self.network.hop)
        tables = (packed(self.network(chunk), self.network.tokens) for chunk in chunks)
        done, last, begun = [], next(tables), 0
        for table in tables:
            seam = _seam(last[step:], table)
            done.append(last[begun : step + seam])
            last, begun = table, seam
        return np.concatenate([*done, last[begun:]])

    def frames(self, spectra: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The network hears each recording alone, so its frames are already finished."""
        return list(spectra)


def _chunks(blocks: Iterable[np.ndarray], size: int, step: int) -> Iterator[np.ndarray]:
    held = np.empty(0, np.float32)
    for block in blocks:
        held = np.concatenate([held, block]) if len(held) else block
        while len(held) > size:
            yield held[:size]
            held = held[step:]
    yield held


def _seam(before: np.ndarray, after: np.ndarray) -> int:
    """Where to pass from one chunk to the next, among the frames that they share.

    The two may place a token a frame apart, and a seam between those would double it or lose it.
    So it is the frame nearest the middle around which they agree.
    """
    count = min(len(before), len(after))
    ours, theirs = (unpacked(frames[:count])[1][:, 0] for frames in (before, after))
    doubts = np.convolve(ours != theirs, np.ones(5))[2 : count + 2]
    return int(np.argmin(doubts + 8 * abs(np.arange(count) / count - 0.5)))
