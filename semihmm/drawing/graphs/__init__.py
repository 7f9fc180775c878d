"""Graphs and models as diagrams of states and arcs."""
