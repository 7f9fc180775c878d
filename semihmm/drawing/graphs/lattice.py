"""A word lattice along time: each word at its own moment, and the best sentence on top."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from semihmm.drawing import palette
from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.axes import Note, draw_captions
from semihmm.drawing.figure.canvas import SMALL, Canvas, Point, along
from semihmm.drawing.figure.sheet import MARGIN, SLIDE_WIDTH, Sheet
from semihmm.drawing.figure.timeline import Timeline, draw_timeline, ticks
from semihmm.drawing.text import literal, text_width
from semihmm.errors import SemihmmError, counted
from semihmm.formats.display import clip, label_text, value_text
from semihmm.graphs.graph import Graph
from semihmm.semirings import TROPICAL

Times = Mapping[Any, float] | Callable[[Any], float]

_SENTENCES, _MOST_WORDS, _MOST_LANES = 200, 120, 6
_LANE, _HEIGHT, _GAP = 38, 22, 14
_LEFT = 64  # for the names of a timeline's strips


class Word(NamedTuple):
    """A label, with the state that its arc enters."""

    label: Hashable
    state: Hashable


class Spot(NamedTuple):
    """Where a word is drawn, and the cost of the best path through it, less that of the best."""

    x: float
    lane: int
    width: float
    behind: float

    @property
    def y(self) -> float:
        return self.lane * _LANE


def draw_lattice(
    lattice: Graph,
    times: Times,
    sheet: Sheet,
    max_words: int | None = None,
    timeline: Timeline | None = None,
) -> Drawing:
    """The best sentences, added one by one while their words find room."""
    graph = lattice.project("output").over(TROPICAL).remove_epsilons()
    paths = graph.best_paths(_SENTENCES, distinct="output")
    sentences = [list(map(Word, path.outputs, path.states[1:])) for path in paths]
    when = {state: _time(times, state) for path in paths for state in path.states}
    first, last = min(when.values()), max(when.values())
    if timeline:
        first, last = timeline.frames.start, timeline.frames.stop
        sentences = [[w for w in own if first <= when[w.state] <= last] for own in sentences]
    needed = 1.6 * sum(_width(word, 0) + _GAP for word in sentences[0])
    room = sheet.room(SMALL) if sheet.width else max(SLIDE_WIDTH - 2 * MARGIN, needed)
    room -= 2 + (_LEFT + 16 if timeline else 44)
    width = max(min(room, max(1.5 * needed, 660)), needed / 1.6)

    def x(time: float) -> float:
        return width * (time - first) / (last - first or 1)

    spots: dict[Word, Spot] = {}
    for path, words in zip(paths, sentences, strict=True):
        new = {word: x(when[word.state]) for word in words if word not in spots}
        placed = _placed(new, spots, path.weight - paths[0].weight, width)
        fits = all(spot.lane < _MOST_LANES for spot in placed.values())
        if not spots or (fits and len(spots) + len(placed) <= (max_words or _MOST_WORDS)):
            spots |= placed

    canvas = Canvas()
    _draw_words(canvas, graph, spots, sentences[0])
    bottom = max((spot.y for spot in spots.values()), default=0) + _LANE / 2
    if timeline and timeline.sound:
        bottom = draw_timeline(canvas, timeline, 0, width, bottom + 4)
    else:
        canvas.line([(0, bottom), (width, bottom)], "axis", color=palette.LINE)
        for time in ticks(first, last, width):
            canvas.tick(x(time), bottom, f"t = {time:g}")
        bottom += 26
    best = " ".join(map(label_text, paths[0].outputs))
    is_cut = len(paths) == _SENTENCES or not all(w in spots for own in sentences for w in own)
    notes = [
        Note(
            f"The best path: cost {value_text(paths[0].weight)}, {clip(best, 200)}", palette.ACCENT
        ),
        Note(
            "A word stands at the time of the state that its arc enters. Its number is how much "
            "more the best sentence through it costs."
            + " Only the best sentences have room."
            * is_cut
        ),
    ]
    bounds = (-_LEFT if timeline else 0), -_HEIGHT / 2 - 4, width, bottom
    draw_captions(canvas, sheet, "Word lattice", notes, *bounds)
    sheet.fit(canvas.dot, SMALL, "Draw a shorter stretch of speech.")
    return Drawing(canvas.dot, f"lattice, {counted(len(spots), 'word')}")


def _time(times: Times, state: Hashable) -> float:
    try:
        time = float(times(state) if callable(times) else times[state])
    except (LookupError, TypeError, ValueError):
        time = math.nan
    if not math.isfinite(time):
        raise SemihmmError(
            f"times has no number for the state {state!r}. Give a mapping or a function from "
            "each state to its time."
        )
    return time


def _text(word: Word, behind: float) -> str:
    return label_text(word.label) + (f" +{value_text(float(f'{behind:.2g}'))}" if behind else "")


def _width(word: Word, behind: float) -> float:
    return text_width(_text(word, behind), SMALL) + 10


def _placed(
    new: Mapping[Word, float], spots: Mapping[Word, Spot], behind: float, room: float
) -> dict[Word, Spot]:
    """Each word in the highest lane that is free. The top one is kept for the best sentence."""
    placed: dict[Word, Spot] = {}
    for word, x in new.items():
        width = _width(word, behind)
        x = min(max(x, width / 2), room - width / 2)
        others = itertools.chain(spots.values(), placed.values())
        taken = {o.lane for o in others if abs(o.x - x) < (o.width + width) / 2 + _GAP}
        lane = next(lane for lane in itertools.count(bool(spots)) if lane not in taken)
        placed[word] = Spot(x, lane, width, behind)
    return placed


def _draw_words(
    canvas: Canvas, graph: Graph, spots: Mapping[Word, Spot], best: Sequence[Word]
) -> None:
    names, finals = {word: f"word_{at}" for at, word in enumerate(spots)}, set(graph.final)
    for word, spot in spots.items():
        is_best = word in best
        canvas.shape(
            (spot.x, spot.y),
            spot.width,
            _HEIGHT,
            "best word" if is_best else "word",
            names[word],
            label=literal(_text(word, spot.behind)),
            fontsize=str(SMALL),
            shape="box",
            style="filled,rounded",
            fillcolor=palette.PAPER,
            color=palette.ACCENT if is_best else palette.MUTED,
            penwidth="2.5" if is_best else "1",
            peripheries="2" if word.state in finals else "1",
        )
    leaving = {(source, Word(label, target)) for source, target, _, label, _ in graph.arcs}
    on_best = set(itertools.pairwise(best))
    pairs = [(a, b) for a in spots for b in spots if a != b and (a.state, b) in leaving]
    for a, b in sorted(pairs, key=on_best.__contains__):
        is_best = (a, b) in on_best
        canvas.curve(
            (names[a], names[b]),
            _route(spots[a], spots[b], list(spots.values())),
            0.6,
            "best arc" if is_best else "arc",
            color=palette.ACCENT if is_best else palette.LINE,
            penwidth="2.5" if is_best else "1",
        )


def _route(a: Spot, b: Spot, spots: Sequence[Spot]) -> list[Point]:
    """Of a few curves from one word to the next, the first that passes behind the fewest others."""
    (x0, y0), (x1, y1) = (a.x + a.width / 2, a.y), (b.x - b.width / 2, b.y)
    way = math.copysign(_HEIGHT / 2, y1 - y0)
    if x1 - x0 < _GAP - 1 and a.lane != b.lane:
        x0, y0 = min(x0 - 8, max(x1 - 2 * _GAP, a.x - a.width / 4)), y0 + way
        bends = [((x, y0 + way), (x - _GAP, y1)) for x in (min(x0, x1) - d for d in (0, 20, 40))]
    else:
        step, bow = min((x1 - x0) / 3, 40), 0.7 * _LANE
        rise = (y1 - y0) * step / (x1 - x0 or 1)
        bends = [
            ((x0 + step, y0 + rise), (x1 - step, y1 - rise)),
            ((x0 + step, y1), (x0 + step, y1)),
            ((x1 - step, y0), (x1 - step, y1 - rise)),
            ((x0 + step, y0 + bow), (x1 - step, y1 + bow)),
            ((x0 + step, y0 - bow), (x1 - step, y1 - bow)),
        ]
    near = [o for o in spots if o not in (a, b) and a.x - a.width - o.width < o.x < b.x + o.width]

    def hidden(curve: Sequence[Point]) -> int:
        points = (along(curve, t / 24) for t in range(25))
        return sum(
            abs(x - o.x) < o.width / 2 + 4 and abs(y - o.y) < _HEIGHT / 2 + 4
            for x, y in points
            for o in near
        )

    return min(([(x0, y0), *bend, (x1, y1)] for bend in bends), key=hidden)
