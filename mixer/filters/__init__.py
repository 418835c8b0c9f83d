"""Stages that remove candidates."""
