"""F(z₂, z₁) of a set of clouds at one momentum: the current between two of its wave functions.

On every site of a cloud of energy E a wave function is G(z − E) s, with a source s on the core. So the sum
over those sites is s₂ᵀ X s₁, with the block X = G(z₂ − E) J G(z₁ − E) on the core. The no-boson state gives
the Kubo bubble, and the clouds give the vertex corrections.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tgce.arrays import Complexes, Ints, Reals
from tgce.clouds.packing import pack, unpack
from tgce.equilibrium.transport import current
from tgce.equilibrium.transport.ladder import Ladder, bubble
from tgce.solvers.problem import Problem
from tgce.solvers.resolvent import Resolvent


class Waves(NamedTuple):
    """Wave functions on the cores and their sources, both over (…, state, z)."""

    psi: Complexes
    source: Complexes


class Pairs(NamedTuple):
    """The elements of a matrix on the cores, each of which is one of a few `functions`."""

    row: Ints
    column: Ints
    function: Ints
    functions: list[Any]


def _groups(labels: Ints) -> Iterator[Ints]:
    """The places of each distinct label."""
    order = np.argsort(labels, kind="stable")
    return iter(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if labels.size else ())


class Response:
    """What all momenta share, for a problem on the ladder's contour."""

    def __init__(self, problem: Problem, ladder: Ladder) -> None:
        self.system, self.ladder, self._resolvent = problem.system, ladder, Resolvent(problem)
        self.model, self.basis, self.z = problem.model, problem.system.basis, problem.z
        self.energies, self.level = problem.system.surroundings.levels
        self.probe = current.invariants(self.model).probe
        # Before the threads come, each of which would compute it.
        _ = ladder.current if ladder.species else self._local

    def _solve(self, k: Reals, sources: Complexes, transposed: bool = False) -> Waves:
        found = self._resolvent(k, sources, waves=True, transposed=transposed)
        assert found.psi is not None
        return Waves(found.psi, self._resolvent.sources_of(k, found, sources, transposed))

    @cached_property
    def _within(self) -> Pairs:
        """Each two states of one core. A function is the carrier's move."""
        basis = self.basis
        sizes = np.diff(basis.first_state)[basis.cloud_of] * (basis.cloud_of > 0)
        row = np.repeat(np.arange(basis.size), sizes)
        column = np.arange(row.size) + (basis.first_state[basis.cloud_of] + sizes - np.cumsum(sizes))[row]
        moves, function = np.unique(basis.sites[row] - basis.sites[column], return_inverse=True)
        return Pairs(row, column, function, list(map(tuple, unpack(moves, basis.dimension).tolist())))

    @cached_property
    def _explicit(self) -> Pairs:
        """Where a boson is explicit, so that the medium has its δσ once too often, as it has its σ."""
        from tgce.clouds import walks

        basis, per_branch = self.basis, len(self.model.species()) // len(self.model.branches)
        cloud, site, branch, kept = walks.oscillators(
            basis.set.tables, basis.family, per_branch, 0, basis.clouds
        ).T
        rows, columns, functions = [], [], []
        for n, species in self.ladder.species.items():
            own = (branch == n // per_branch) & (kept >> n % per_branch & 1 > 0)
            at = {
                leg.before: basis.state(cloud[own], site[own] + pack(leg.before))
                for leg in current.legs(species)
            }
            for to, origin in product(at, repeat=2):
                rows.append(at[to])
                columns.append(at[origin])
                functions.append((n, to, origin))
        function = np.repeat(np.arange(len(rows)), [one.size for one in rows])
        return Pairs(np.concatenate(rows), np.concatenate(columns), function, functions)

    @cached_property
    def _local(self) -> tuple[Complexes, Complexes]:
        """z − Σ over (energy, z), and the band's current times G over (axis, energy and move, z)."""
        medium, hops = self.ladder.medium, current.hops(self.model)
        needed = np.array(self._within.functions)[:, None] - np.array(list(hops))
        vectors, which = np.unique(
            medium.distinct(needed.reshape(-1, self.model.dimension)), axis=0, return_inverse=True
        )
        points = self.z - self.energies[:, None]
        distinct, place = np.unique(points.real.round(12), return_inverse=True)
        green = medium.green(distinct + 1j * medium.eta, vectors, accuracy=3e-7)[place.reshape(points.shape)]
        which = which.reshape(needed.shape[:2])
        moving = sum(np.multiply.outer(j, green[..., which[:, n]]) for n, j in enumerate(hops.values()))
        return points - medium.self_energy.local(points), np.swapaxes(moving, 2, 3).reshape(
            self.model.dimension, -1, self.z.size
        )

    def _mirrored(self, wave: Complexes) -> Complexes:
        """The wave of the transposed system."""
        operator = self.system.operator
        return np.asarray(operator.mirror_sign[:, None] * wave[..., operator.mirror, :])

    def _holstein(self, k: Reals) -> tuple[Complexes, Complexes]:
        """With a local Σ and ζ = z − Σ, X = v (G₁ − G₂) / (ζ₂ − ζ₁): one matrix product for each energy.

        It leaves out z₂ = z₁, which `correlation` finds from the rest.
        """
        from tgce.equilibrium.transport.loops import apply_blocks

        psi, source = (one[0] for one in self._solve(k, np.eye(1, self.basis.size, dtype=complex)))
        (zeta, moving), pairs = self._local, self._within
        function = self.level[pairs.row] * len(pairs.functions) + pairs.function
        found, mirrored = bubble(self.model, k, psi[0]), self._mirrored(source)
        for table, direction in zip(found, current.velocity(self.model, k) @ self.probe, strict=True):
            moved = apply_blocks(
                pairs.row, pairs.column, function, np.tensordot(direction, moving, 1), source
            )
            for states in _groups(self.level):
                own = zeta[self.level[states[0]]]
                upper, lower = mirrored[states].T @ moved[states], source[states].conj().T @ moved[states]
                table[0] += (upper - upper.T) / (own[:, None] - own + np.eye(own.size))
                table[1] += (lower - lower.conj().T) / (own.conj()[:, None] - own)
        return found, psi[0]

    def _contract(
        self, pairs: Pairs, block: Callable[..., Complexes], left: Complexes, right: Complexes
    ) -> Complexes:
        """Σ left block right over the pairs, for `left` over (state, invariant, axis, side, z₂).

        The products of the waves are summed first, as one matrix product for each energy and function.
        """
        found, flat = np.zeros((*left.shape[1:], self.z.size), complex), left.reshape(len(left), -1)
        for some in _groups(self.level[pairs.row] * len(pairs.functions) + pairs.function):
            row, column = pairs.row[some], pairs.column[some]
            products = (flat[row].T @ right[column]).reshape(found.shape)
            products *= block(pairs.functions[pairs.function[some[0]]], self.energies[self.level[row[0]]])
            found += products
        return np.asarray(found.sum(axis=1))

    def _general(self, k: Reals) -> tuple[Complexes, Complexes]:
        operator = self.system.operator
        j = current.between_cores(self.model, self.basis, operator, k)
        vacuum = np.eye(1, operator.size, dtype=complex)
        sources = np.array([one @ vacuum[0] for one in j])
        plain = self._solve(k, np.concatenate([vacuum, sources]))
        upper = (
            [self._mirrored(one[1:]) for one in plain]
            if operator.symmetric
            else self._solve(k, sources.conj(), True)
        )
        psi, source = (
            np.ascontiguousarray(
                np.tensordot(self.probe, np.stack([above, own[1:].conj()], 1), (1, 0)).transpose(
                    3, 0, 1, 2, 4
                )
            )
            for above, own in zip(upper, plain, strict=True)
        )
        found = self._contract(self._within, self.ladder.flow, source, plain.source[0])
        found = found - self._contract(self._explicit, self.ladder.oscillator, psi, plain.psi[0])
        for axis, one in enumerate(j):
            found += np.tensordot(psi[:, :, axis], one @ plain.psi[0], (0, 0))
        return found, plain.psi[0, 0]

    def tables(self, k: Reals) -> tuple[Complexes, Complexes]:
        """F over (invariant, table), and G."""
        if not self.ladder.species and np.abs(current.velocity(self.model, k)).max() < 1e-9:
            green = self._resolvent(k).overlaps[:, 0, 0]
            return bubble(self.model, k, green), green
        return self._general(k) if self.ladder.species else self._holstein(k)
