"""Stages that find candidates."""
