"""CEV FX with Gaussian rates, by projecting the forward onto a displaced diffusion."""

from hestondv.market.market import Market
from hestondv.methods.composite import Estimate, composite_pricer, with_warnings
from hestondv.methods.family import Controls, Family, Target
from hestondv.models.cev_fx import CevFxModel
from hestondv.projection.cev_fx import likely_error, linearise_cev_forward
from hestondv.projection.result import Projected
from hestondv.projection.separable import onto_displaced_diffusion
from hestondv.tables.cev_fx import tabulate_cev_fx


def estimate(model: CevFxModel, market: Market, expiry: float, controls: Controls) -> Estimate:
    """One expiry's projection, in units of the forward."""
    table = tabulate_cev_fx(model, expiry)
    process = linearise_cev_forward(table, expiry, controls.projection_steps)
    return Estimate(
        onto_displaced_diffusion(process)._replace(absolute=False),
        process.deviation(),
        *likely_error(table, process),
    )


def _project(
    model: CevFxModel, market: Market, expiry: float, target: Target, controls: Controls
) -> Projected:
    return with_warnings(estimate(model, market, expiry, controls), expiry)


_pricer = composite_pricer(estimate)

FAMILY = Family[CevFxModel](
    pricers={"displaced_diffusion": _pricer, "heston_dv": _pricer},
    targets=("heston_dv", "displaced_diffusion"),
    project=_project,
    work=lambda model, method: 40.0,
)
