"""NUTS: working coordinates, the search for modes, and the runs."""
