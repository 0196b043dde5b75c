"""Jelinski and Moranda's model by maximum likelihood, in continuous time and in runs."""
