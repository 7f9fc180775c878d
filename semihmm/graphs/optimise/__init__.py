"""Equivalent graphs that are smaller or simpler."""
