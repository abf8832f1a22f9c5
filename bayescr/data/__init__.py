"""Rows, stopping rules, stress steps and file reading."""
