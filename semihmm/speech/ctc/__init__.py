"""CTC models of the Hugging Face hub as recognisers. Their networks give only a table of scores."""
