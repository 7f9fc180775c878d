"""One self-contained HTML page that steps through a grid and explains its cells."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import NamedTuple

from semihmm.drawing.figure.axes import Geometry
from semihmm.formats.display import clip, value_text

# What a page of a few megabytes holds.
MOST_CELLS, MOST_TERMS = 250_000, 65_000
_LONGEST_TEXT = 200


class Term(NamedTuple):
    """One summand of a cell: another cell's value times a weight.

    `row` is the other cell's row, or its name and value where the picture does not show it.
    `shift` is the other cell's column less this one's, and `remark` follows its name.
    """

    row: int | tuple[str, str]
    shift: int
    weight: str
    product: str
    remark: str = ""


@dataclass(frozen=True)
class Recurrence:
    """What the page says about each cell. `values[column][row]` is a cell's text.

    `terms` is keyed by (column, row); it may lack cells that there was no room for.
    `focus` is the row to explain on arriving at each column. If `pruned`, a cell that has
    terms and yet is `zero` was dropped. `step` is what a column is called.
    """

    heading: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Sequence[Sequence[str]]
    terms: Mapping[tuple[int, int], Sequence[Term]]
    focus: Sequence[int]
    backward: bool
    pruned: bool
    zero: str
    step: str = "frame"


class Steps(NamedTuple):
    geometry: Geometry
    recurrence: Recurrence


def term_text(value: object) -> str:
    return clip(value_text(value), _LONGEST_TEXT)


def page(svg: str, title: str, steps: Steps | None) -> str:
    """The page around `svg`; without `steps` it holds just the picture."""
    data = None
    if steps:
        terms = {f"{c},{r}": found for (c, r), found in steps.recurrence.terms.items()}
        data = vars(steps.geometry) | vars(steps.recurrence) | {"terms": terms}
    # With no "<" in it, no label can close the script element.
    encoded = json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
    template = resources.files(__package__).joinpath("stepper.html").read_text(encoding="utf-8")
    return Template(template).substitute(title=html.escape(title), svg=svg, data=encoded)
