"""The acoustic model: phones in context (H and C), transforms of frames, and the perceptron."""
