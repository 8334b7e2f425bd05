"""Every model that a request may name."""

from typing import Annotated, TypeAlias

from pydantic import Field

from hestondv.models.heston import HestonModel
from hestondv.models.hybrid import AffineHybridModel, HybridModel

Model: TypeAlias = Annotated[HestonModel | HybridModel | AffineHybridModel, Field(discriminator="type")]
