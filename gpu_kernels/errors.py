"""The error of a backend that cannot run."""


class BackendFailure(RuntimeError):
    """A compiler or a device failed. The message gives the cause and a remedy, and is fit to show to users."""
