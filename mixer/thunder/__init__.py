"""Thunder: the recent posts of each author, in memory."""
