"""Logs, Prometheus metrics and health routes."""
