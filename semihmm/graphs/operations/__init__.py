"""Operations that make one topology from others: composition, and the rational operations."""
