"""How often the default priors' intervals hold the truth, on simulated data of the kinds that the field brings."""
