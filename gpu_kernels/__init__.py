"""Monte Carlo kernels and the backends that run them. Internal: it knows arrays, not models or HTTP."""
