"""The current of one carrier in equilibrium: C(t), the optical conductivity and the mobility.

A model goes in and a dataset comes out. Everything follows from one table over two points of the contour,

    F(z₂, z₁) = ⟨k| j (z₂ − H̄)⁻¹ j (z₁ − H̄)⁻¹ |k⟩,

which `ladder` gives for the medium and `response` for a set of clouds; with several orbitals it is a trace.
`correlation` turns it into C(t), and `tail` that into the mobility. Start with `call`.
"""
