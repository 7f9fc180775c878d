"""Placed shapes, and the formats that they are saved in. Nothing here knows what they mean."""
