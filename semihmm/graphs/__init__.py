"""Array-backed graphs: composition, distances, search and optimisation."""

from semihmm.graphs.graph import Graph
from semihmm.graphs.labels import FAILURE
from semihmm.graphs.path import Path

__all__ = ["FAILURE", "Graph", "Path"]
