"""The PyMC graph, NUTS, exact posteriors and their checks."""
