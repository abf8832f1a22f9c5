"""The bayescr command."""
