"""The NumPy backend. Each module is the readable twin of the header of the same name in source/."""
