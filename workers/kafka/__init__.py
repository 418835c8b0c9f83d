"""Kafka in and Kafka out."""
