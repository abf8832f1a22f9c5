"""Maximum likelihood, its intervals, and nonparametric estimates."""
