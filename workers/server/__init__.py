"""The HTTP server: the API, the drop-in moderation APIs and the console."""
