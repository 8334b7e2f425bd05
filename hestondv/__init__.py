"""Long-dated FX and equity options under Heston volatility with correlated stochastic rates.

The names in `__init__.pyi`, and `hestondv.client`, are the public Python API. Every other module is internal.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name is imported on first use, so that `hestondv --help` does not wait for the numerics.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
