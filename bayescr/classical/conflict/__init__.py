"""Whether a model's data and its earlier data can be of the same kind of unit, and of different units."""
