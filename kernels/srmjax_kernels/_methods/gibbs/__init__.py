"""Gibbs samplers for the parametric models."""
