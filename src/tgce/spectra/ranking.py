"""One round of selection: solve broadly and roughly, and add the children that would matter."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tgce.arrays import Complexes, Ints, Reals
from tgce.clouds import growth, orbits
from tgce.clouds.basis import Basis
from tgce.clouds.sets import CloudSet
from tgce.medium.functions import Medium
from tgce.model.momenta import Momenta
from tgce.model.scaling import rounded
from tgce.model.symmetry import symmetries
from tgce.solvers.base import Problem
from tgce.solvers.krylov.solver import Runs
from tgce.solvers.krylov.symmetric import RealForm
from tgce.spectra import defaults
from tgce.spectra.posing import dress

GROWTH = 1.5
# The ranking is at this broadening, in units of t, unless the window is very narrow or wide, or η is larger.
BROADENING = 0.125
HEAVIEST = 12
_MOST_FREQUENCIES = 52


def pilots(problem: Problem) -> Reals:
    """The momenta at which clouds are ranked: the problem's own, if they are few and cost little.

    Otherwise those stand for them among the band's two ends and a symmetric momentum near its middle.
    """
    model, (own, _) = problem.model, problem.distinct_momenta()
    ends = model.lattice.extremes
    middles = np.pi * np.indices((2,) * model.dimension).reshape(model.dimension, -1).T
    if model.dimension == 1:
        middles = np.array([[np.pi / 2]])
    middle = middles[np.abs(model.band(middles) - model.band(ends).mean()).round(9).argmin()]
    zone = np.array([ends[0], middle, ends[1]])

    def cost(momenta: Reals) -> float:
        return sum(1 / len(orbits.keeping(symmetries(model), k)) for k in momenta)

    if len(own) <= 3 and cost(own) <= cost(zone):
        return own[np.argsort(model.band(own).round(9), kind="stable")]
    levels, energies = model.band(zone).round(9), model.band(own).round(9)
    lowest, highest = (
        levels[levels <= energies.min()].max(initial=-np.inf),
        levels[levels >= energies.max()].min(initial=np.inf),
    )
    return zone[(lowest <= levels) & (levels <= highest)]


def broadened(problem: Problem) -> Problem:
    """The problem by which a reduced one is ranked.

    Similar grids give the same one.
    """
    whole = defaults.window(problem.model, 0.05)
    low, high = max(problem.omega.min(), whole[0]), min(problem.omega.max(), whole[-1])
    if low >= high:  # far from all weight, any clouds do
        low, high = whole[0], whole[-1]
    # The frequencies are up to 2.5 η apart. Over a narrow window they are closer, and η is smaller.
    eta = (
        BROADENING / 2
        if high - low < 1
        else BROADENING * np.ceil((high - low) / (2.5 * _MOST_FREQUENCIES * BROADENING))
    )
    eta = rounded(max(problem.eta, eta))
    low, high = 4 * eta * np.floor(low / (4 * eta)), 4 * eta * np.ceil(high / (4 * eta))
    count = min(round((high - low) / (1.5 * eta)) + 1, _MOST_FREQUENCIES)
    broad = replace(
        problem,
        momenta=Momenta.of(pilots(problem), problem.model.lattice),
        omega=np.linspace(low, high, count),
        eta=eta,
        medium=Medium(problem.model, eta),
        rough=3e-2,
        guess=None,
        options={},
        progress=False,
    )
    return dress(broad) if problem.dressed else broad


def tables(form: RealForm, problem: Problem, z: Complexes, grain: float = 0.0) -> tuple[Any, ...]:
    """The last four fields of a `Wave`, for a problem's states. Energies within `grain` count as one."""
    model, medium, energy, blocks = (
        problem.model,
        problem.medium,
        problem.operator.energy,
        form.representatives.blocks,
    )
    species = model.species()

    def green(points: Complexes, vectors: Ints) -> Complexes:
        own = grain * np.round(points.real / grain) + 1j * points.imag if grain else points
        distinct, place = np.unique(own, return_inverse=True)
        return medium.green(distinct, vectors, accuracy=1e-3 if grain else 0)[place.reshape(points.shape)]

    energies, level = np.unique(grain * np.round(energy / grain) if grain else energy, return_inverse=True)
    points = z - energies[:, None]
    distinct, vectors = None, np.eye(2, model.dimension, -1, int)
    if not medium.has_leads:
        # From any site of a core to any site in it or beside it.
        within = np.concatenate([blocks.vectors @ one.matrix.T for one in symmetries(model)])
        needed = (np.concatenate([within, -within])[:, None] + growth.steps_of(model)).reshape(
            -1, model.dimension
        )
        needed = np.unique(needed, axis=0)
        vectors, place = np.unique(medium.distinct(needed), axis=0, return_inverse=True)
        reach = np.abs(needed).max(axis=0)
        distinct = np.zeros(2 * reach + 1, int)
        distinct[tuple((needed + reach).T)] = place.ravel()
    # The no-boson state has no block, and its energy may lie in the band.
    table = np.zeros((energies.size, len(vectors), z.size), np.complex64)
    used = np.unique(level[1:])
    table[used] = green(points[used], vectors).transpose(0, 2, 1)
    children = points[:, None] - np.array([one.energy for one in species])[:, None]
    response = np.abs(green(children, np.zeros((1, model.dimension), int))[..., 0]) ** 2
    return (
        level,
        table,
        distinct,
        (response * np.array([one.g**2 for one in species])[:, None]).astype(np.float32),
    )


def heaviest(basis: Basis, states: Ints, weight: Reals) -> tuple[Ints, Reals]:
    """The first cloud of each of the heaviest orbits, and its share of the weights of these states."""
    totals = np.bincount(basis.cloud_of[states], weight, HEAVIEST)
    order = np.argsort(-totals, kind="stable")[:HEAVIEST]
    return order, totals[order] / totals.sum()


def next_set(broad: Problem, clouds: CloudSet) -> tuple[CloudSet, tuple[Ints, Reals]]:
    """The set after one more round, and the heaviest of its old clouds at the lowest pilot."""
    from tgce.solvers.krylov.recurrence import with_recovery
    from tgce.solvers.krylov.waves import solutions

    problem = replace(broad, cutoffs=clouds)
    model, basis, runs = problem.model, problem.basis, Runs(problem)
    wanted, most = growth.wanted_size(model, len(clouds), GROWTH)

    def at(k: Reals, pool: Any, threads: int) -> tuple[growth.Children, Ints, Reals]:
        core = runs.form.at(k)

        def run(attempt: int) -> Any:
            lanczos = runs.start(core, attempt, pool, threads)
            return solutions(lanczos, problem.z, core.states.size, sources=not problem.medium.has_leads)

        found: Any = with_recovery(run, k)
        wave = growth.Wave(core.states, found[0], found[-1], level[core.states], *rest)
        # Where symmetry is low, each child is met in more of its images.
        share = len(symmetries(model)) // len(orbits.little_group(basis, symmetries(model), k))
        children = growth.children_of(basis, growth.steps_of(model), wave, most * share)
        return children, core.states, (np.abs(found[0]) ** 2).sum(axis=1)

    with threadpool_limits(1):  # BLAS threads would change the last digits, and so the set
        level, *rest = tables(runs.form, problem, problem.z, problem.eta / 2)
        found = runs.each(problem.k, at)
    return growth.grown(model, clouds, [one[0] for one in found], wanted), heaviest(basis, *found[0][1:])
