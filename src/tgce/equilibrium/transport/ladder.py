"""The current in the medium, which is the response of ε + Σ to a vector potential.

A carrier that scatters off a Holstein oscillator forgets its direction, so the current stays the band's. Any
other oscillator is in the Born approximation, σ = g² Bᵀ G B, and responds with

    δσ(z₂, z₁) = g² [ Bᵀ X B + B′ᵀ G(z₁ − E) B + Bᵀ G(z₂ − E) B′ ],   X = G(z₂ − E) J G(z₁ − E),

where B′ is the vertex's own current. The dressed current J is the band's plus δσ of every site. That is the
ladder, and at weak coupling it is Boltzmann's equation.

A *table* is over (side, z₂, z₁), with z₁ on the upper line, and z₂ on the upper and then on the lower one.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from tgce.arrays import Complexes, Reals
from tgce.equilibrium.contour import Contour
from tgce.equilibrium.transport.current import Leg, hops, invariants, legs, velocity
from tgce.equilibrium.zone import Mesh
from tgce.errors import ConvergenceError, TooLargeError
from tgce.medium.functions import NEAR, Medium
from tgce.model import Model
from tgce.model.couplings import is_holstein
from tgce.model.lattice import Vector, forward

# The points of the zone on which G J G is summed, and the relative error in G(0) that is good enough.
_MOST_POINTS, _MESH_ERROR = 2**16, 2e-3
_KEPT_BYTES = 4e8


def both_sides(values: Complexes) -> Complexes:
    """A function that is real on the real axis, from over (…, z) to over (…, side, z₂, 1)."""
    return np.stack([values, values.conj()], axis=-2)[..., None]


def _minus(a: Vector, b: Vector) -> Vector:
    return tuple(x - y for x, y in zip(a, b, strict=True))


def _along_diagonal(table: Complexes, start: float, size: int) -> Complexes:
    """The square of that size that begins at [start, start], which may lie between two points."""
    whole = math.floor(start + 1e-6)
    first, second = (table[..., n : n + size, n : n + size] for n in (whole, whole + 1))
    return first if start - whole < 1e-6 else first + (start - whole) * (second - first)


class Ladder:
    """J, X and δσ on a contour, for clouds whose bosons have energies from `lowest` to `highest`.

    All are kept on a longer line than the contour's, since such a cloud needs them at z − E.
    """

    def __init__(
        self,
        medium: Medium,
        contour: Contour,
        watch: Callable[[], None],
        lowest: float = 0.0,
        highest: float = 0.0,
    ) -> None:
        self.medium, self.model, self.contour = medium, medium.model, contour
        self.lowest, self.highest, self._watch = lowest, highest, watch
        self.species = {n: one for n, one in enumerate(self.model.species()) if not is_holstein(one.terms)}
        # What lies beyond the line is taken from its end, and each rung weakens that error.
        self._rung = 1 + math.ceil(
            max((one.energy for one in self.species.values()), default=0) / contour.step
        )
        self._below = math.ceil(highest / contour.step) + 2 * self._rung
        above = math.ceil(-lowest / contour.step) + 2 * self._rung
        self._z = contour.z[0] + contour.step * np.arange(-self._below, contour.z.size + above)
        kept = lru_cache(max(16, int(_KEPT_BYTES / (32 * self._z.size**2 * self.model.dimension))))
        self._pair, self._flow, self._oscillator = (
            kept(one) for one in (self._new_pair, self._new_flow, self._new_oscillator)
        )
        self._near = lru_cache(None)(self._new_near)

    @cached_property
    def _mesh(self) -> tuple[Mesh, Complexes]:
        """A mesh that is fine enough for the propagator, and G over (z, its momenta)."""
        some, dimension = self._z[:: 1 + self._z.size // 50], self.model.dimension
        exact = self.medium.values([(NEAR, 0.0, (0,) * dimension)], some)[:, 0]

        def green(mesh: Mesh, z: Complexes) -> Complexes:
            return np.asarray(
                1 / (z - self.model.band(mesh.k)[:, None] - self.medium.self_energy.at(mesh.k, z))
            )

        points = 128 if dimension == 1 else 24
        while points**dimension <= _MOST_POINTS:
            mesh = Mesh.of(self.model, points)
            if np.abs(mesh.shares() @ green(mesh, some) / exact - 1).max() < _MESH_ERROR:
                return mesh, green(mesh, self._z).T
            points += 2 * (points // 5)
        raise TooLargeError(
            f"The carrier goes too far between collisions for a mesh of {_MOST_POINTS:,} momenta to hold the "
            "current of a coupling that is not Holstein's; give an eta, or a higher temperature."
        )

    def _wave(self, r: Vector) -> Reals:
        """The weight of each class of momenta in a function at r."""
        mesh = self._mesh[0]
        phase = np.tensordot(r, np.indices(mesh.which.shape), 1) * (2 * np.pi / mesh.points)
        return np.bincount(mesh.which.ravel(), np.cos(phase).ravel()) / phase.size

    def _new_near(self, r: Vector, energy: float) -> Complexes:
        """G(r; z − E)."""
        return self.medium.values([(NEAR, energy, forward(r))], self._z)[:, 0]

    def _new_pair(self, r: Vector) -> Complexes:
        """The table of G(z₂) G(z₁) at r."""
        green = self._mesh[1]
        weighted = (green * self._wave(r)).T
        return np.stack([green @ weighted, green.conj() @ weighted])

    def _between(self, r: Vector, current: dict[Vector, Any]) -> Complexes:
        """G J G at r, over (axis, table), for J by its moves."""
        from tgce.equilibrium.transport.loops import add_product

        self._watch()
        classes = self.medium.distinct(np.subtract(r, list(current))).tolist()
        found = np.zeros((self.model.dimension, 2, self._z.size, self._z.size), complex)
        for one, j in zip(classes, current.values(), strict=True):
            add_product(found, self._pair(tuple(one)), j)
        return found

    def _lowered(self, table: Complexes, energy: float) -> Complexes:
        """A table at z − E."""
        padded = np.pad(table, [(0, 0)] * (table.ndim - 2) + [(self._rung,) * 2] * 2, "edge")
        return _along_diagonal(padded, self._rung - energy / self.contour.step, self._z.size)

    def _paths(self) -> list[tuple[int, Leg, Leg]]:
        """The species, the term that absorbs its boson, and the term that created it."""
        return [(n, a, b) for n, one in self.species.items() for a, b in product(legs(one), repeat=2)]

    def _direct(self, energy: float, end: Leg, start: Leg) -> Complexes:
        """The two terms of δσ that have B′, for one path of unit strength."""
        green = self._near(_minus(end.after, start.after), energy)
        return np.multiply.outer(start.current, both_sides(green)) - end.current[:, None, None, None] * green

    @cached_property
    def current(self) -> dict[Vector, Complexes]:
        """J for each move of the carrier, over (axis, table)."""
        rungs: dict[tuple[Vector, float], dict[Vector, float]] = defaultdict(lambda: defaultdict(float))
        bare: dict[Vector, Any] = defaultdict(float)
        bare |= {r: j[:, None, None, None] for r, j in hops(self.model).items()}
        for n, end, start in self._paths():
            energy, move = self.species[n].energy, _minus(end.before, start.before)
            rungs[_minus(end.after, start.after), energy][move] += end.strength * start.strength
            bare[move] = bare[move] + end.strength * start.strength * self._direct(energy, end, start)
        shape = (len(bare), self.model.dimension, 2, self._z.size, self._z.size)

        def equations(flat: Complexes) -> Complexes:
            result = flat.reshape(shape).copy()
            given, left = (dict(zip(bare, one, strict=True)) for one in (flat.reshape(shape), result))
            flows = {through: self._between(through, given) for through in {key[0] for key in rungs}}
            for (through, energy), moves in rungs.items():
                lowered = self._lowered(flows[through], energy)
                for move, weight in moves.items():
                    left[move] -= weight * lowered
            return result.ravel()

        source = np.array([np.broadcast_to(one, shape[1:]) for one in bare.values()]).ravel()
        matrix = LinearOperator((source.size,) * 2, equations, dtype=complex)
        found, failed = bicgstab(matrix, source, rtol=1e-5, maxiter=200)
        if failed:
            raise ConvergenceError("The ladder of the medium's current does not settle; give an eta.")
        return dict(zip(bare, found.reshape(shape), strict=True))

    def _new_flow(self, r: Vector) -> Complexes:
        return self._between(r, self.current)

    def _new_oscillator(self, species: int, to: Vector, origin: Vector) -> Complexes:
        energy = self.species[species].energy
        return np.asarray(
            sum(
                end.strength
                * start.strength
                * (
                    self._lowered(self._flow(_minus(end.after, start.after)), energy)
                    + self._direct(energy, end, start)
                )
                for n, end, start in self._paths()
                if (n, end.before, start.before) == (species, to, origin)
            )
        )

    def _on_contour(self, table: Complexes, energy: float = 0.0) -> Complexes:
        return _along_diagonal(table, self._below - energy / self.contour.step, self.contour.z.size)

    def flow(self, r: Vector, energy: float) -> Complexes:
        """X = G J G at r and z − E, over (axis, table)."""
        return self._on_contour(self._flow(r), energy)

    def oscillator(self, which: tuple[int, Vector, Vector], energy: float) -> Complexes:
        """δσ at z − E, for a species and the carrier's sites after and before, counted from the boson."""
        return self._on_contour(self._oscillator(*which), energy)

    @cached_property
    def _assisted(self) -> Callable[[Reals], tuple[Complexes, Complexes]]:
        """For the outer current's own boson, at k: the current over (axis, side, z₂, 1) if that boson is
        absorbed before the inner current acts, and the table for each invariant if it is not.
        """
        probe, inner = invariants(self.model).probe, slice(self._below, self._below + self.contour.z.size)
        before: dict[Vector, Any] = defaultdict(float)
        after: dict[Vector, Any] = defaultdict(float)
        for n, end, start in self._paths():
            energy, through = self.species[n].energy, _minus(end.after, start.after)
            move, outer = _minus(end.before, start.before), -end.current * end.strength * start.strength
            green = both_sides(self._near(through, energy)[inner])
            before[move] = before[move] + np.multiply.outer(outer, green)
            spanned = self.flow(through, energy) + np.multiply.outer(start.current, green)
            after[move] = after[move] + np.tensordot(outer @ probe, spanned, 1)
        return lambda k: (_at(k, before), _at(k, after))

    def tables(self, k: Reals) -> tuple[Complexes, Complexes]:
        """The medium's own F at one momentum, over (invariant, table), and its G."""
        self._watch()
        green = self.medium.own_green(k[None], self.contour.z)[0]
        if not self.species:
            return bubble(self.model, k, green), green
        before, after = self._assisted(k)
        outer = (velocity(self.model, k)[:, None, None, None] + before) * both_sides(green)
        inner = _at(k, {r: self._on_contour(j) for r, j in self.current.items()})
        paired = np.einsum("mba,b...->ma...", invariants(self.model).probe, outer)
        return ((paired * inner).sum(axis=1) + after) * green, green


def _at(k: Reals, by_move: dict[Vector, Complexes]) -> Complexes:
    return np.asarray(sum(np.exp(-1j * k @ r) * value for r, value in by_move.items()))


def bubble(model: Model, k: Reals, green: Complexes) -> Complexes:
    """v G(z₂) v G(z₁), over (invariant, table)."""
    speed = velocity(model, k)
    return np.multiply.outer(speed @ invariants(model).probe @ speed, both_sides(green) * green)
