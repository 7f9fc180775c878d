"""The picture that suits a graph: a diagram, or a lattice along time."""

from semihmm.drawing.drawing import Drawing
from semihmm.drawing.figure.sheet import Sheet, Width
from semihmm.drawing.graphs.graph import draw_graph
from semihmm.drawing.graphs.lattice import Times, draw_lattice
from semihmm.graphs.checks import whole_number
from semihmm.graphs.graph import Graph
from semihmm.graphs.names import Timed
from semihmm.semirings import LOG, PROBABILITY, TROPICAL


def draw(
    graph: Graph, max_states: int | None, times: Times | None, width: Width, notes: bool
) -> Drawing:
    """See `Graph.draw`."""
    sheet = Sheet.of(width, notes)
    if times is None and max_states is None and _is_a_decoders(graph):
        times = Timed.time
    if times is None:
        return draw_graph(graph, max_states, sheet)
    most = None if max_states is None else whole_number("max_states", max_states, least=1)
    return draw_lattice(graph, times, sheet, most)


def _is_a_decoders(graph: Graph) -> bool:
    is_ranked = graph.semiring in (TROPICAL, LOG, PROBABILITY)
    names = graph.topology.names
    return is_ranked and len(names) > 0 and all(isinstance(name, Timed) for name in names)
