"""Posts, and what is known of their authors, threads, topics and copies."""
