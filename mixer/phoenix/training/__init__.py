"""Training Phoenix on an interaction log."""
