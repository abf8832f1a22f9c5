"""Speed, side by side with hand-written PyMC and with surpyval. Run ``python -m benchmarks``."""
