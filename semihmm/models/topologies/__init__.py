"""The ways to build a model: from arcs, matrices, units, chains and other models."""
