"""The dense engine: transition matrices, by tiles that stay in vector registers."""
