"""Elementary and special functions, random variates, roots and quadrature rules. No statistics."""
