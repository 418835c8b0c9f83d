"""Training the models for the languages other than English."""
