"""The routes: each a few lines over a call to the library."""
