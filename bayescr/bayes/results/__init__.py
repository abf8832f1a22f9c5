"""What the Bayesian engines give, and what can be asked of it.

`Posterior` and `PriorDraws` are the public faces of `draws`. Each answers a question with a `Quantity`, which labels,
prints and warns. The numbers behind it come from `summaries`, in plain arrays:

====================  ================================================================================
`element_laws`        each element of the answer, as an exact marginal or as draws
`sample_statistics`   the statistics of those that have only draws
`moments`             whether a mean or a standard deviation exists, and whether its estimate is steady
====================  ================================================================================

`inference_data`, `own_model` and `saved_fit` take a posterior to ArviZ, from a user's PyMC model, and to a file.
"""
