"""Simulated life tests, many at a time."""
