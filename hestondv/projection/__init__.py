"""Markovian projections: a complex model in, a Heston DV model out."""
