"""The beam: a search that visits only live states."""
