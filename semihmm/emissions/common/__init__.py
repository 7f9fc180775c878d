"""What the families share: checked arrays, tying and freezing, and tables of tables."""
