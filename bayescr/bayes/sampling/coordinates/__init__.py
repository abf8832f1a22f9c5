"""How each feature of a model and its prior shapes the working coordinates. `for_posterior` puts them together."""
