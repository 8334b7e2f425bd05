"""Fitting a model to vol quotes."""
