"""Colours that survive colour blindness and grey print.

Hues are Okabe and Ito's. None carries a meaning alone: a width, a shape or a label repeats it.
"""

import colorsys

INK = "#1a1a1a"
MUTED = "#5f6368"
LINE = "#8a8f98"
FAINT = "#d3d6db"
FAINT_INK = "#9aa0a6"
BLACK = "#000000"
PAPER = "#ffffff"
SILENT = "#ececec"
BLUE = "#0072b2"
ACCENT = "#d55e00"
PATHS = (ACCENT, BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)
BOXES = ("#f1f5f9", "#ffffff")

_RAMP = ((255, 255, 255), (158, 202, 225), (49, 130, 189), (8, 48, 107))
_GOLDEN_SECTION = 0.381966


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


def path_dash(rank: int) -> str:
    """What tells paths apart in grey print."""
    return ("dashed", "dotted")[(rank - 1) % 2] if rank else "solid"


def tint(index: int) -> str:
    """A light fill for each of many classes. Each hue lies far from the last few."""
    hue = (0.11 + index * _GOLDEN_SECTION) % 1
    return "#" + "".join(
        f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, 0.85, 0.65)
    )


def grey(amount: float) -> str:
    """White at 0 to black at 1."""
    return "#" + 3 * f"{round(255 * (1 - amount)):02x}"
