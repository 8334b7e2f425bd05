"""The HTTP service, its jobs and the command line. Internal: only `hestondv` is a public Python API."""
