"""From frames to words."""
