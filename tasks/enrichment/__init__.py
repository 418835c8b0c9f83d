"""Tasks that describe a post: its thread, topics, embedding and appeal."""
