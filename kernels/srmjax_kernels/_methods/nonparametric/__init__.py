"""The beta-Stacy nonparametric model."""
