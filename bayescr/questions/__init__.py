"""What a result can be asked: parameters, lifetimes and forecasts, and the notes on their answers.

Start with `methods`, where each question is declared.
"""

from bayescr.questions import demonstration, methods  # noqa: F401  (their decorators fill the catalogue)
