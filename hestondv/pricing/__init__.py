"""Pricers. They take tables and return undiscounted values."""
