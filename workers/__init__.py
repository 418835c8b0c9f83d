"""The processes, and the only place that wires things together."""
