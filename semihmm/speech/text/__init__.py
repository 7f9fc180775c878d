"""Words: normalisation, the lexicon (L), language models and grammars (G), and word error."""
