"""Trellises as grids of cells and as heat maps."""
