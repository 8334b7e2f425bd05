"""Frozen, validated descriptions of models and options. No numerics."""
