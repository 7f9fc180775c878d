"""Shortest distances, best paths and posteriors."""
