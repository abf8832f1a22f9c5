"""Checks of a posterior: the second engine, and how far an answer rests on the prior."""
