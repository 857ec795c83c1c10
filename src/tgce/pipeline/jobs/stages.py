"""What the solving jobs share."""

from collections.abc import Mapping
from typing import Any

from tgce.io.storage import load
from tgce.solvers.assembly import Operator


def load_inputs(inputs: Mapping[str, str]) -> dict[str, Any]:
    """The keywords that hand the files of `Plan.solve_inputs` to `tgce.spectrum`."""
    files = dict(inputs.items())
    keywords = {}
    if "operator" in files:
        keywords["operator"] = Operator.from_dataset(load(files["operator"]))
    if "selection" in files:
        from tgce.spectra.selection import Selection

        keywords["selection"] = Selection.from_dataset(load(files["selection"]))
    if "self_energy" in files:
        from tgce.medium.dressing import SelfEnergy

        keywords["self_energy"] = SelfEnergy.from_dataset(load(files["self_energy"]))
    return keywords
