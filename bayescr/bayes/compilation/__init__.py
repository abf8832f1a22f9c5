"""From the PyMC graph to machine code that nutpie can call, its cache, and the fallback to PyTensor's own backends."""
