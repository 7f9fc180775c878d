"""Grammars: JSGF, word networks and lists of phrases."""
