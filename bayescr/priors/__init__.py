"""Prior values, their defaults, and their assignment to parameters."""
