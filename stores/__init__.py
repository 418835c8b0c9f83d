"""The Redis store: labels, annotations, posts, authors and topics; and the embedded server."""
