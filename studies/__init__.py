"""The simulation studies of the five papers, and the coverage of the default priors. Run ``python -m studies``."""
