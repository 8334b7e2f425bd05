"""Monte Carlo: a model in, step tables out; sums in, estimates out."""
