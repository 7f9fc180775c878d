"""Colours that survive colour blindness and grey print.

Hues are Okabe and Ito's. None carries a meaning alone: a width, a shape or a label repeats it.
"""

import itertools

INK = "#1a1a1a"
MUTED = "#5f6368"
LINE = "#8a8f98"
FAINT = "#d3d6db"
FAINT_INK = "#9aa0a6"
PAPER = "#ffffff"
SILENT = "#ececec"
BLUE = "#0072b2"
ACCENT = "#d55e00"
PATHS = (ACCENT, BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)
BOXES = ("#f1f5f9", "#ffffff")

_RAMP = ((255, 255, 255), (158, 202, 225), (49, 130, 189), (8, 48, 107))
_TINTS = ("#f5d48c", "#b3ddf5", "#8cd3c0", "#f8f3aa", "#e8c3d7", "#ecb68c", "#8cbfdc", "#c9c9c9")


def shade(amount: float) -> str:
    """White at 0 to dark blue at 1; lightness falls all the way."""
    position = min(max(amount, 0.0), 1.0) * (len(_RAMP) - 1)
    below = min(int(position), len(_RAMP) - 2)
    mix = position - below
    pairs = zip(_RAMP[below], _RAMP[below + 1], strict=True)
    return "#" + "".join(f"{round(low + mix * (high - low)):02x}" for low, high in pairs)


def ink_on(amount: float) -> str:
    """The colour of text that can be read on `shade(amount)`."""
    return PAPER if amount > 0.62 else INK


def path_colour(rank: int) -> str:
    return PATHS[rank % len(PATHS)]


def tint(index: int) -> str:
    """A light fill for each of many classes. After eight, a fill has two colours."""
    if index < len(_TINTS):
        return _TINTS[index]
    pairs = list(itertools.combinations(_TINTS, 2))
    return "{};0.5:{}".format(*pairs[(index - len(_TINTS)) % len(pairs)])
