"""Long-dated FX and equity options under Heston volatility with correlated stochastic rates.

The names in `__all__`, and `hestondv.client`, are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hestondv.errors import InvalidRequest as InvalidRequest
    from hestondv.operations.implied_vols import implied_vols as implied_vols
    from hestondv.operations.prices import price as price
    from hestondv.operations.projections import project as project

__version__ = "0.1.0"

# Imported on first use, so that the client and `hestondv --help` do not wait for the compiler.
_HOMES = {
    "errors": ["InvalidRequest"],
    "market.market": ["Market"],
    "calibration.calibrate": ["CalibrationRequest", "calibrate"],
    "market.quote_files": ["QuoteFileSettings", "read_quotes"],
    "simulation.benchmark": ["BenchmarkRequest", "benchmark"],
    "operations.local_vols": ["local_vols"],
    "models.heston": ["ClassicalHeston", "HestonModel", "NormalisedHeston"],
    "models.hybrid": [
        "AffineHybridModel",
        "HullWhite",
        "HybridCorrelations",
        "HybridModel",
        "MultiFactorHullWhite",
        "RateCorrelations",
    ],
    "models.parameters": ["Piecewise"],
    "operations.separable": ["SeparableProcess", "State", "project_separable"],
    "operations.fx_triangle": ["ImpliedCorrelationRequest", "implied_correlations"],
    "models.options": ["Option"],
    "operations.implied_vols": ["ImpliedVolRequest", "implied_vols"],
    "operations.prices": ["PriceRequest", "price"],
    "operations.projections": ["ProjectionRequest", "project"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'hestondv' has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(f"hestondv.{_HOME_OF[name]}"), name)
    return found


def __dir__() -> list[str]:
    return __all__
