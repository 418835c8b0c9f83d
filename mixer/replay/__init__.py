"""Replaying a log in time order through the real pipeline, to evaluate or to train."""
