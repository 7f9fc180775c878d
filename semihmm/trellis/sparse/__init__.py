"""The sparse engine: one forward, one backward and one backtrace, for every semiring."""
