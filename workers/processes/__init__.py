"""Child processes, the pipes to them, and how a command starts and stops."""
