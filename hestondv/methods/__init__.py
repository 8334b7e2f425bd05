"""For each kind of model, the methods that price it."""
