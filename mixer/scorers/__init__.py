"""Stages that score candidates, and the selector."""
