"""The operands of a composition that is too large to build, prepared for a search to combine."""
