"""Posteriors that need no Markov chain.

`solve` chooses between `conjugate` and `quadrature`. Each can draw parameter vectors independently, and can give some
answers as a `Marginal`: a monotone function of a `Law`, which is summarised without sampling error.

=================  ==========================================================================
`laws`             what a law of one number can be asked; the gamma law; a function of a law
`tabulated`        a law interpolated between points where its cdf is known
`compound`         the laws that conjugate posteriors have
`allocations`      the ways to share out masked failures, over which those are mixtures
`grid_marginals`   the laws that a posterior on a grid has
=================  ==========================================================================
"""
