"""Posteriors and their marginals."""
