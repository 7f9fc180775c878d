"""The frames that a picture of a trellis shows."""

from semihmm.errors import SemihmmError
from semihmm.formats.display import name_text
from semihmm.trellis.trellis import Trellis

Frames = slice | range | tuple[int, int] | None


def pick_frames(frames: Frames, length: int, name: str = "frames") -> range:
    """Consecutive frames, given as a slice, a range or a (start, stop) pair."""
    if frames is None:
        return range(length)
    try:
        if isinstance(frames, range):
            frames = slice(frames.start, frames.stop, frames.step)
        elif not isinstance(frames, slice):
            start, stop = frames
            frames = slice(start, stop)
        picked = range(length)[frames]
    except (TypeError, ValueError):
        picked = range(0)
    if not picked or picked.step != 1:
        raise SemihmmError(
            f"{name} must pick consecutive {name} among the {length:,} of this trellis, as "
            f"range(0, {min(length, 8)}) does; got {frames!r}."
        )
    return picked


def step_texts(trellis: Trellis, frames: range) -> list[str]:
    texts = trellis.legend.frames
    return [name_text(texts[frame]) if frame < len(texts) else "" for frame in frames]
