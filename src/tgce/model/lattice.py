"""A Bravais lattice in one to three dimensions, with real hoppings of any range.

    ε(k) = onsite − 2 Σ t_R cos k·R,   each ±R counted once.

Vectors are whole numbers along the primitive axes, and k is in radians along them, so k·R is a plain sum of
products. Only true distances need the cell.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tgce import checks
from tgce.arrays import Reals
from tgce.errors import InputError
from tgce.model import units

Vector = tuple[int, ...]

MAX_HOP = 32
# The nearest neighbours of each named lattice, one of each ±R.
BONDS: dict[str, tuple[Vector, ...]] = {
    "chain": ((1,),),
    "square": ((1, 0), (0, 1)),
    "triangular": ((1, 0), (0, 1), (1, -1)),
    "cubic": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}


def vector(name: str, value: Any) -> Vector:
    """Return a whole number, or one to three of them, as a tuple."""
    parts = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if not 1 <= len(parts) <= 3:
        raise InputError(f"{name}={value!r} has {len(parts)} components; give one, two or three.")
    return tuple(
        checks.integer(f"{name}={value!r}: a component" if len(parts) > 1 else name, n) for n in parts
    )


def forward(r: Vector) -> Vector:
    """The one of ±r whose first component that is not zero is positive."""
    return max(r, tuple(-n for n in r))


def _table(hoppings: Any, unit: str | None) -> dict[Vector, float]:
    try:
        rows = [(r, t) for r, t in (hoppings.items() if isinstance(hoppings, Mapping) else hoppings)]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            f"hopping={hoppings!r} is neither a number nor a table; give one such as "
            "{(1, 0): 1.0, (0, 1): 0.4}."
        )
    table: dict[Vector, float] = {}
    first = vector("R", rows[0][0])
    for given, value in rows:
        r = vector("R", given)
        t = units.energy(f"hopping[{given!r}]", value, unit)
        if len(r) != len(first):
            raise InputError(
                f"hopping mixes the vectors {first} and {r}; give all with the same number of components."
            )
        if not any(r):
            raise InputError(f"hopping[{r}] is no hop; give the energy of a site as onsite instead.")
        if max(map(abs, r)) > MAX_HOP:
            raise InputError(f"hopping[{r}] is too long; keep every component within {MAX_HOP}.")
        if not math.isclose(table.setdefault(forward(r), t), t, rel_tol=1e-12):
            raise InputError(
                f"hopping has {table[forward(r)]:g} and {t:g} for R = ±{forward(r)}; real hoppings are the "
                "same in both directions, so give one of the two."
            )
    return table


def _cell(cell: Any, dimension: int, unit: str | None) -> tuple[tuple[float, ...], ...]:
    try:
        given = np.array(cell, object, ndmin=2)
        lengths = [units.length("cell", x, unit) if isinstance(x, str) else x for x in given.ravel()]
        rows: Any = np.array(lengths, float).reshape(given.shape)
    except InputError:
        raise
    except (TypeError, ValueError):
        rows = np.zeros((0, 0))
    if rows.ndim != 2 or len(rows) != dimension or not dimension <= rows.shape[1] <= 3:
        raise InputError(
            f"cell={cell!r} does not fit a lattice of dimension {dimension}; give one row for each primitive "
            f"vector, such as {np.eye(dimension).tolist()}."
        )
    if not np.isfinite(rows).all() or np.linalg.matrix_rank(rows) < dimension:
        raise InputError(f"cell={cell!r} has no volume; give finite, independent vectors.")
    return tuple(map(tuple, (rows + 0.0).tolist()))


@dataclass(frozen=True, init=False)
class Lattice:
    """The sites and the hoppings between them.

    Args:
        hopping: A number t for the nearest neighbours of `name`, or a table from R to t_R. R and −R are one
            hopping, and either may be listed.
        name: "chain", "square", "triangular" or "cubic". With a number it is "chain" by default.
        cell: The primitive vectors, as rows; for a named lattice, also just the spacing. They give true
            distances, and change no spectrum.
        onsite: The energy of a site, which shifts the whole spectrum.
        unit: That of the energies. With one, energies and lengths may be text, and bare lengths are in Å.
        note: What was left out in making it. Results repeat it as their attribute `band_note`.
        stored_axes: For a plane or a chain that was cut from three dimensions, its primitive vectors along
            those three axes, as rows. A momentum may then also have the three components.

    Example:
        >>> Lattice({(1, 0): 1.0, (0, 1): 0.4}).band([(0, 0)])
        array([-2.8])
    """

    hoppings: tuple[tuple[Vector, float], ...]
    name: str | None
    cell: tuple[tuple[float, ...], ...] | None
    onsite: float
    unit: str | None
    note: str = field(compare=False)
    stored_axes: tuple[Vector, ...] | None = field(compare=False)

    def __init__(
        self,
        hopping: Any = 1.0,
        name: str | None = None,
        cell: Any = None,
        onsite: Any = 0.0,
        unit: str | None = None,
        note: str = "",
        stored_axes: Any = None,
    ) -> None:
        unit = None if unit is None else units.unit_name(unit)
        if name is not None:
            name = checks.choice("lattice", name, BONDS, ", or give hopping as a table")
        if isinstance(hopping, Mapping | list | tuple):
            table = _table(hopping, unit)
        else:
            name = name or "chain"
            table = dict.fromkeys(BONDS[name], units.energy("hopping", hopping, unit))
        dimension = len(next(iter(table)))
        if name and len(BONDS[name][0]) != dimension:
            raise InputError(
                f"lattice={name!r} has dimension {len(BONDS[name][0])}, but the vectors of hopping have "
                f"{dimension} component(s); leave lattice out."
            )
        object.__setattr__(self, "hoppings", tuple(sorted(table.items(), reverse=True)))
        object.__setattr__(self, "name", name or ("chain" if dimension == 1 else None))
        object.__setattr__(self, "cell", None)
        if self.name and np.isscalar(cell):
            cell = checks.positive("cell", units.length("cell", cell, unit)) * self.primitive_vectors
        object.__setattr__(self, "cell", None if cell is None else _cell(cell, dimension, unit))
        object.__setattr__(self, "onsite", units.energy("onsite", onsite, unit))
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "note", str(note))
        axes = None if stored_axes is None else tuple(vector("stored_axes", row) for row in stored_axes)
        if axes is not None and [len(row) for row in axes] != [3] * dimension:
            raise InputError(f"stored_axes={stored_axes!r} does not fit; give {dimension} row(s) of three.")
        object.__setattr__(self, "stored_axes", axes)

    def in_unit(self, unit: str | None) -> "Lattice":
        """This lattice with its energies in `unit`. If it has none, its numbers stay as they are."""
        if unit == self.unit and type(self) is Lattice:
            return self
        if self.unit and unit is None:
            raise InputError(
                f"The hoppings are in {self.unit}, but the model has no unit; give it one, such as "
                f"unit={self.unit!r}."
            )

        def converted(value: float) -> float:
            return units.convert(value, self.unit, unit) if self.unit and unit else value

        table = {r: converted(t) for r, t in self.hoppings}
        return Lattice(table, self.name, self.cell, converted(self.onsite), unit, self.note, self.stored_axes)

    @property
    def dimension(self) -> int:
        return len(self.hoppings[0][0])

    @cached_property
    def uniform(self) -> float | None:
        """t, if a name and that one number say all about the hoppings."""
        t = self.hoppings[0][1]
        return t if self.name and dict(self.hoppings) == dict.fromkeys(BONDS[self.name], t) else None

    @cached_property
    def hopping_sum(self) -> float:
        """Σ|t_R|, which stands for t in each formula for λ."""
        return math.fsum(abs(t) for _, t in self.hoppings)

    @cached_property
    def bonds(self) -> tuple[Vector, ...]:
        """The nearest-neighbour directions.

        Without a name they are the primitive axes, and in a plane the one diagonal that has a hopping if the
        other has none, as on a triangular lattice.
        """
        if self.name:
            return BONDS[self.name]
        diagonals = [r for r, t in self.hoppings if r in ((1, 1), (1, -1)) and t]
        axes = BONDS["square" if self.dimension == 2 else "cubic"]
        return (*axes, *diagonals) if len(diagonals) == 1 else axes

    @property
    def primitive_vectors(self) -> Reals:
        """The cell, or else one with sides of length 1 in which `bonds` are equally long."""
        if self.cell:
            return np.array(self.cell)
        if self.dimension == 2 and len(self.bonds) == 3:
            return np.array([[1, 0], [-self.bonds[2][1] / 2, math.sqrt(3) / 2]])
        return np.eye(self.dimension)

    def vectors(self, k: ArrayLike) -> Reals:
        """Momenta as rows. On a chain they may be plain numbers, and elsewhere one point may stand alone."""
        try:
            if np.iscomplexobj(k) or k is None:
                raise TypeError
            points = np.array(k, dtype=np.float64, ndmin=1)
        except (TypeError, ValueError):
            points = None
        # On a chain, three plain numbers are three momenta.
        if (
            self.stored_axes
            and points is not None
            and points.shape[-1] == 3
            and points.ndim + self.dimension > 2
        ):
            points = points @ np.array(self.stored_axes).T
        if self.dimension == 1 and (points is None or points.shape[1:] != (1,)):
            return checks.grid("k", k)[:, None]
        if points is None or points.ndim > 2 or points.shape[-1] != self.dimension or not points.size:
            raise InputError(
                f"k={k!r} does not fit a lattice of dimension {self.dimension}; give points with "
                f"{self.dimension} component(s) each, such as k=[{(0.0,) * self.dimension}]."
            )
        return checks.grid("k", points.ravel()).reshape(-1, self.dimension)

    def band(self, k: ArrayLike) -> Reals:
        """ε at each of the momenta."""
        vectors, values = (np.array(column) for column in zip(*self.hoppings, strict=True))
        return self.onsite - 2 * np.cos(self.vectors(k) @ vectors.T) @ values

    @property
    def speeds(self) -> Reals:
        """Σ |t_R| R Rᵀ: how readily the carrier moves in each direction."""
        vectors, values = (np.array(column, float) for column in zip(*self.hoppings, strict=True))
        return (vectors.T * np.abs(values)) @ vectors

    def lengths(self, vectors: NDArray[Any]) -> Reals:
        """The squares of these rows as the carrier sees them: a direction in which it hops little is far."""
        speeds = self.speeds / (np.trace(self.speeds) or 1)
        metric = np.linalg.inv(speeds + 0.01 * np.eye(self.dimension))
        return np.asarray(((vectors @ metric) * vectors).sum(axis=1)).round(9)

    @property
    def extremes(self) -> Reals:
        """The momenta of the band's minimum and of its maximum, as two rows."""
        return _extremes(self.hoppings).copy()

    @property
    def point_group(self) -> NDArray[np.int64]:
        """The integer matrices R → gR that keep every hopping, with the identity first."""
        return _point_group(self.hoppings)


@lru_cache(maxsize=64)
def _extremes(hoppings: tuple[tuple[Vector, float], ...]) -> Reals:
    vectors, values = (np.array(column, float) for column in zip(*hoppings, strict=True))
    dimension = vectors.shape[1]
    # Multiples of 12 hold the zone's corners and edges on every named lattice.
    points = 12 * min(int(np.abs(vectors).max()) + 1, (40, 8, 3)[dimension - 1])
    waves = np.zeros((points,) * dimension)
    np.add.at(waves, tuple(vectors.astype(int).T % points), -2 * values)
    band = np.round(np.fft.fftn(waves).real / (np.abs(values).sum() or 1), 11)
    found = []
    for sign in (1, -1):
        k = 2 * np.pi / points * np.array(np.unravel_index(np.argmin(sign * band), band.shape))
        for _ in range(30):  # Newton's method, with steps no longer than the grid's
            slope = (values * np.sin(vectors @ k)) @ vectors
            curvature = (vectors.T * values * np.cos(vectors @ k)) @ vectors
            if np.abs(slope).max() <= 1e-12 * np.abs(values).sum():
                break
            k = k - np.clip(np.linalg.lstsq(curvature, slope, rcond=1e-10)[0], -3 / points, 3 / points)
        found.append(np.where(k > np.pi + 1e-9, k - 2 * np.pi, k))
    return np.array(found)


@lru_cache(maxsize=64)
def _point_group(hoppings: tuple[tuple[Vector, float], ...]) -> NDArray[np.int64]:
    dimension = len(hoppings[0][0])
    matrices = np.array(list(itertools.product((1, 0, -1), repeat=dimension**2))).reshape(
        -1, dimension, dimension
    )
    matrices = matrices[np.abs(np.abs(np.linalg.det(matrices)) - 1) < 0.1]
    table = {r: float(f"{t:.12g}") for r, t in hoppings if t}
    if not table or np.linalg.matrix_rank(np.array(list(table))) < dimension:
        # Hoppings that do not span the lattice are kept by shears too, which have no end.
        matrices = matrices[(np.abs(matrices).sum(axis=1) == 1).all(axis=1)]
    for r, t in table.items():
        alike = np.array([other for other, u in table.items() if u == t])
        images = (matrices @ np.array(r))[:, None]
        matrices = matrices[((images == alike).all(axis=2) | (images == -alike).all(axis=2)).any(axis=1)]
    # In a skewed cell a product can have larger entries than those that were tried.
    group = {one.tobytes(): one for one in (np.eye(dimension, dtype=np.int64), *matrices.astype(np.int64))}
    while new := {p.tobytes(): p for a in group.values() for p in a @ matrices if p.tobytes() not in group}:
        group |= new
    return np.array(list(group.values()))
