"""The PyMC model: its arrays, its graph, and the PyTensor backend."""
