"""Point estimates: the maximum of the likelihood, and the mode of the posterior."""
