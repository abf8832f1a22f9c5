"""Checks of assurance, risks and outlooks. Run ``python -m studies.assurance``."""
