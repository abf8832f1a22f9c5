"""Decisions that follow from a fit or from a requirement: when to replace, and how large a test to run."""
