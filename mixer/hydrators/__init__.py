"""Stages that add to the query or to the candidates."""
