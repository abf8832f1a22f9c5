"""Model files and prior files."""
