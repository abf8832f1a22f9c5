"""The parameter vector: its elements and their roles, their names, their constraints and their transforms."""
