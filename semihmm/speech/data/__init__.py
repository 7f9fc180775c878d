"""Recordings and corpora: finding, reading and dividing them."""
