"""A large scene as a heat map: a shade for each cell, and the best paths over them."""

import numpy as np

from semihmm.drawing import palette
from semihmm.drawing.trellis.heat_map import Shading, Trace
from semihmm.drawing.trellis.scene import Scene
from semihmm.formats.display import value_text
from semihmm.semirings import LOG, TROPICAL, Semiring

# A cell that any path reaches is never quite white.
_LIGHTEST = 0.06


def scene_shading(scene: Scene) -> Shading:
    if scene.shows_posteriors:
        return Shading(np.minimum(scene.posteriors, 1), "0", "1")
    return shading_of(scene.values, scene.semiring, "frame")


def shading_of(values: np.ndarray, semiring: Semiring, step: str) -> Shading:
    """Values shrink from step to step, so each of `values[step]` is shaded against the others."""
    values = values.astype(float)
    reached = np.isfinite(values) & (values != semiring.zero)
    values = np.where(reached, values, 0)
    low = values.min(axis=1, keepdims=True, where=reached, initial=np.finfo(float).max / 4)
    if semiring in (LOG, TROPICAL):
        behind = np.where(reached, values - low, 0)
        span = max(float(np.quantile(behind[reached], 0.7)) if reached.any() else 0, 1)
        amounts = 1 - np.minimum(behind / span, 1)
        ends = f"{value_text(span)} nats behind", f"the best of its {step}"
    else:
        above = np.where(reached, values - low, 0)
        span = above.max(axis=1, keepdims=True)
        amounts = np.divide(above, span, out=np.ones_like(above), where=span > 0)
        ends = f"the least of its {step}", "the greatest"
    return Shading(np.where(reached, _LIGHTEST + (1 - _LIGHTEST) * amounts, 0), *ends)


def scene_traces(scene: Scene) -> list[Trace]:
    """Each path by the state that each frame's arc enters."""
    window, columns = slice(scene.columns.start, scene.columns.stop), np.arange(len(scene.columns))
    return [
        Trace(columns, scene.row_of[scene.arrivals(route)[window]], palette.path_colour(rank))
        for rank, route in enumerate(scene.routes)
    ]


def is_quick_and_scalar(semiring: Semiring) -> bool:
    return isinstance(semiring.zero, float | bool) and semiring.explain().compiled
