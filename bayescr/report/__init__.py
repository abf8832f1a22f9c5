"""The account of a fit: for the terminal, for JSON, and as one HTML page."""
