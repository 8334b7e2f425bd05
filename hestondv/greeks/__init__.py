"""Greeks and sensitivities, for any model and any deterministic method."""
