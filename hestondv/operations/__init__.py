"""The calls that users make, each beside its request and response."""
