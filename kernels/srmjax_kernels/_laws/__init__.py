"""Probability laws of one number, and the law of each quantity that a posterior implies."""
