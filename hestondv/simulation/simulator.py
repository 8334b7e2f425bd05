"""What a kind of model supplies in order to be simulated."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

from gpu_kernels.program import Tables
from hestondv._arrays import Floats
from hestondv.methods.family import Smile
from hestondv.simulation.grid import Grid

Estimator: TypeAlias = Literal["conditional", "direct"]


class Martingale(NamedTuple):
    """A control that is also reported as a check. At each smile it stands for `expected` + `unit` × control."""

    name: str
    control: int
    expected: Floats
    unit: Floats


class Layout(NamedTuple):
    """A model's tables, and how to read the kernel's sums. Options run smile after smile.

    A call's undiscounted value is `units` × the mean of max(`weights` × (asset − `strikes` × numeraire), 0).
    """

    tables: Tables
    weights: Floats
    strikes: Floats
    units: Floats
    control_sizes: Floats  # (smiles, controls): a control that varies far less than this is only rounding
    martingales: Sequence[Martingale]


class Simulator(Protocol):
    """Made from a model, a market and the last expiry. Making it is quick, and refuses what cannot be run."""

    scheme: str
    estimators: tuple[Estimator, ...]  # the one that reaches a given error soonest comes first
    assets: int  # the cost of a step, in Heston steps
    knots: list[float]  # where a parameter changes

    def steps_needed(self, expiries: Floats) -> Floats:
        """For each expiry, the equal steps up to it that keep its bias under 1 bp."""

    def layout(self, grid: Grid, smiles: Sequence[Smile], estimator: Estimator) -> Layout:
        """The tables for these options. Smiles are in order of expiry, and several may share one."""
