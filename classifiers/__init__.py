"""Models in, scores out."""
