"""A pair trellis as the grid of two sequences."""
