"""The physical problem: the carrier, its phonons and their temperature.

In go a user's numbers; out comes a checked, immutable `Model`, and from it the species of the thermofield
double. Start with `hamiltonian`.
"""

from tgce.model.hamiltonian import COUPLINGS, MAX_REACH, Coupling, Mode, Model, Species, Term, Vertex

__all__ = ["COUPLINGS", "MAX_REACH", "Coupling", "Mode", "Model", "Species", "Term", "Vertex"]
