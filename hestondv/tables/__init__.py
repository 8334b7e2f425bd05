"""Models laid out as arrays, one row for each interval of constant parameters."""
