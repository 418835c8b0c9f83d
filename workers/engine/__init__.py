"""From the dispatcher to stored results: batching, the engine processes, and retries."""
