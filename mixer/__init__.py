"""The For You feed: a candidate pipeline, the Home Mixer built on it, Thunder and Phoenix."""
