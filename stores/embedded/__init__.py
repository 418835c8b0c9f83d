"""The Valkey server that Grox runs itself when it is given no Redis."""
