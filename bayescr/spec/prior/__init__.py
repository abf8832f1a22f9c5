"""The prior of a whole model: which law governs which elements, and the defaults."""
