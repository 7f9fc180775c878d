"""Training: count on shards, add the counts, update the parameters."""
