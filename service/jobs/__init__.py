"""Background jobs: their store, the process that runs them, and their routes."""
