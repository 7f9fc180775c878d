"""Forced alignment: the times of a transcript's words and phones."""
