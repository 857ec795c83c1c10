"""The sections that add to a study's spectra: ground states, and an instrument's resolution."""

from pydantic import Field

from tgce.config.fields import Duration, NonNegative, NonNegativeEnergy, PositiveEnergy, Section
from tgce.config.momenta import MomentaField, PathKeys, ShapeField


class GroundState(Section):
    """The ground state of each of a study's models at T = 0. `ground_state: true` takes every default."""

    k_over_pi: MomentaField | None = Field(None, description="The momenta, in units of π; by default Γ.")
    k_path: PathKeys | None = Field(None, description="A path, in place of `k_over_pi`.")
    k_grid: ShapeField | None = Field(None, description="A grid over the zone, in place of `k_over_pi`.")
    accuracy: PositiveEnergy | None = Field(None, description="The error in E to reach.")
    time_limit: Duration | None = Field(None, description="The time for one model.")


class Resolution(Section):
    """An instrument's Gaussian resolution, as full widths at half maximum. It blurs the maps and the cuts."""

    energy: NonNegativeEnergy | None = Field(None, description="In energy.")
    momentum: NonNegative | None = Field(
        None, description="In momentum: in Å⁻¹ with a cell, or else in radians."
    )
