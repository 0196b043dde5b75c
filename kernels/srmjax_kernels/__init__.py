"""Pure JAX kernels for software reliability: arrays in, arrays out."""
