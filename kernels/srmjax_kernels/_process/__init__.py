"""The failure process: curves, data, the likelihood, priors and simulation."""
