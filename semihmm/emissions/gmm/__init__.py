"""The arithmetic of Gaussian mixture models (GMMs): scores, statistics and splitting."""
