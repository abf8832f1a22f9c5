"""Model files, prior files and saved fits."""
