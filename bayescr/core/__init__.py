"""A model's specification, its likelihood, lifetime questions and simulation."""
