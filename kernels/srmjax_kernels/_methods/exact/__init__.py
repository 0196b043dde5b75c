"""The exact posterior: the scale in closed form, and the other parameters by quadrature."""
