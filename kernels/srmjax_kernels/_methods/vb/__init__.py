"""Variational Bayes for gamma-type curves."""
