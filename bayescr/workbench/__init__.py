"""Sweeps, comparison, simulation studies and test planning."""
