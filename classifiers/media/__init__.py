"""Pictures and sound in; text, hashes and scores out. The engine imports only `results` and `matching`."""
