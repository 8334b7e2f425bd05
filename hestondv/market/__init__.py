"""Curves, dates and quotes."""
