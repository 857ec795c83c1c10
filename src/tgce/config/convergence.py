"""The `convergence` section."""

from pydantic import Field

from tgce.config.fields import Count, Flag, Section


class Convergence(Section):
    """The sweep that lowers and raises each cutoff of the cloud."""

    number_step: Count = Field(1, description="By how much N and Nt are varied. Extents are varied by one.")
    joint: Flag = Field(
        False, description="Also raise all cutoffs at once, which can cost ten times as much as the rest."
    )
