"""One band from Wannier90, as a lattice, with an account of all that was left out."""

import itertools
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tgce import checks
from tgce.errors import FileError, InputError, InputWarning
from tgce.io import wannier_files
from tgce.io.storage import AnyPath
from tgce.io.wannier_files import Terms
from tgce.model import Lattice, units
from tgce.model.lattice import MAX_HOP, Vector, forward

# An imaginary or non-Hermitian part is noise if it moves the band by less than this share of its width.
_NOISE = 1e-3
_PROBES = 200
Hoppings = dict[Vector, complex]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class WannierLattice(Lattice):
    """A `Lattice` in eV and Å that also says where it is from.

    Attributes:
        files: Those that were read.
        notes: A sentence on each thing that was left out. `note` joins them.
        band_change: The most by which the dropped hoppings and imaginary parts change the band, in eV.
        mixing: The most by which the band lies off the true one that has most of its orbital, in eV.
    """

    files: tuple[Path, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    band_change: float = field(default=0.0, compare=False)
    mixing: float = field(default=0.0, compare=False)


def _beside(path: Path, ending: str, given: AnyPath | bool | None) -> Path | None:
    """The file that was named, or else the one with the same seed name in the same folder."""
    if not isinstance(given, bool | None):
        return Path(given).expanduser()
    seed = re.sub(r"(?i)[_.]?hr\.\w+(\.\w+)?$", "", path.name)
    packed = ("", ".gz", ".bz2", ".xz")
    wanted = [f"{seed}{ending}{suffix}".lower() for suffix in packed]
    found = sorted(one for one in path.parent.iterdir() if one.name.lower() in wanted and given is not False)
    if given is True and not found:
        raise FileError(f"There is no {seed}{ending} beside {path}; give its path.")
    return min(found, key=lambda one: not one.name.startswith(seed), default=None)


def _largest(terms: Hoppings) -> float:
    """The largest |Σ h exp(ik·R)| over the zone, on a grid with eight points to the shortest wave."""
    if not any(terms.values()):
        return 0.0
    vectors = np.array(list(terms))
    shape = np.clip(8 * abs(vectors).max(axis=0), 1, 96) + 4 * (abs(vectors).max(axis=0) == 1)
    waves = np.zeros(shape, complex)
    np.add.at(waves, tuple((vectors % shape).T), list(terms.values()))
    return float(abs(np.fft.fftn(waves)).max())


def _shown(energy: float) -> str:
    return f"{1000 * energy:.3g} meV" if energy < 0.9995 else f"{energy:.3g} eV"


def _opposite(r: Vector) -> Vector:
    return tuple(-n for n in r)


def _orbital(terms: Terms, orbital: Any, path: Path) -> int:
    if orbital is None and terms.size > 1:
        own = ~terms.vectors.any(axis=1) & (terms.orbitals[:, 0] == terms.orbitals[:, 1])
        levels = np.bincount(terms.orbitals[own, 0], terms.values[own].real, terms.size)
        shown = ", ".join(f"{level:.3f}" for level in levels[:12]) + ", ..." * (terms.size > 12)
        raise FileError(
            f"{path} has {terms.size} orbitals, at {shown} eV, and tgce solves one band; choose one, as in "
            "orbital=1, which drops its mixing with the others, or make a one-band model in Wannier90."
        )
    number = 1 if orbital is None else checks.integer("orbital", orbital)
    if not 1 <= number <= terms.size:
        raise InputError(f"orbital={orbital!r} is not in {path}; give a number from 1 to {terms.size}.")
    return number - 1


def _mixing(terms: Terms, orbital: int) -> tuple[float, str]:
    """How far the orbital's own band lies from the true band that has most of it, and a sentence on that."""
    row, column = terms.orbitals.T
    vectors, which = np.unique(terms.vectors, axis=0, return_inverse=True)
    blocks = np.zeros((len(vectors), terms.size, terms.size), complex)
    np.add.at(blocks, (which.ravel(), row, column), terms.values)
    largest = abs(np.delete(blocks[:, orbital], orbital, axis=1)).max()
    # The zone's centre, faces and corners, and an additive sequence that fills it evenly.
    corners = list(itertools.product((0, 0.5), repeat=3))
    k = 2 * np.pi * np.vstack([corners, np.arange(1, _PROBES)[:, None] * 1.2207440846 ** -np.arange(1, 4)])
    matrices = np.tensordot(np.exp(1j * k @ vectors.T), blocks, 1)
    energies, states = np.linalg.eigh(matrices)
    shares = abs(states[:, orbital]) ** 2
    nearest = np.take_along_axis(energies, shares.argmax(axis=1)[:, None], axis=1)[:, 0]
    distance = float(abs(nearest - matrices[:, orbital, orbital].real).max())
    return distance, (
        f"Orbital {orbital + 1} of {terms.size} is kept, and its mixing with the others, by elements of up "
        f"to {_shown(largest)}, is dropped: the band lies up to {_shown(distance)} from the true band that "
        "has most of this orbital."
    )


def _real_part(given: Hoppings, drop_imaginary: bool, path: Path, notes: list[str]) -> Hoppings:
    """The real and even part of H(R), if the rest is noise or may be dropped."""
    both = {r: given.get(r, 0) for one in given for r in (one, _opposite(one))}
    hermitian = {r: (h + both[_opposite(r)].conjugate()) / 2 for r, h in both.items()}
    real = {r: complex(h.real) for r, h in hermitian.items()}
    noise = _NOISE * 2 * _largest({r: h for r, h in real.items() if any(r)})
    lopsided = {r: h - hermitian[r] for r, h in both.items()}
    # Six decimals leave differences of up to 1e-6.
    if max(map(abs, lopsided.values())) > 1.01e-6:
        worst = max(lopsided, key=lambda r: abs(lopsided[r]))
        if (change := _largest(lopsided)) > noise:
            raise FileError(
                f"{path} is not Hermitian: H is {both[worst]:.6g} eV at R = {worst}, but "
                f"{both[_opposite(worst)]:.6g} eV at −R, after the weights. List both of each ±R, and their "
                "weights in the order of the rows."
            )
        notes.append(f"H(R) and H(−R)* differ slightly and are averaged, which drops up to {_shown(change)}.")
    imaginary = {r: 1j * h.imag for r, h in hermitian.items()}
    if (change := _largest(imaginary)) > 0:
        worst = max(imaginary, key=lambda r: abs(imaginary[r]))
        size = f"imaginary parts of up to {_shown(abs(imaginary[worst]))}"
        if change > noise and not drop_imaginary:
            raise FileError(
                f"{path} has complex hoppings, with {size} (at R = {worst}), and tgce takes real ones. Pass "
                "drop_imaginary=True to keep the real parts, which changes the band by up to "
                f"{_shown(change)}."
            )
        notes.append(f"The hoppings' {size} are dropped, which changes the band by up to {_shown(change)}.")
    return real


def _axes(hoppings: Hoppings, dimension: int | None, path: Path) -> np.ndarray:
    """The primitive vectors of the lattice to keep, as rows along the file's axes."""
    ranked = sorted(
        (r for r in hoppings if r == forward(r)), key=lambda r: (-round(abs(hoppings[r]), 5), _opposite(r))
    )
    used = [axis for axis in range(3) if any(r[axis] for r in ranked)] or [0]
    if dimension is None or dimension >= len(used):
        spare = [axis for axis in range(3) if axis not in used]
        return np.eye(3, dtype=int)[sorted(used + spare[: (dimension or 0) and dimension - len(used)])]
    # The line or the plane of the strongest hoppings.
    first = np.array(ranked[0]) // np.gcd.reduce(ranked[0])
    normal = next((n for r in ranked if (n := np.cross(first, r)).any()), None)
    if dimension == 1:
        return first[None]
    if normal is not None:
        normal = normal // np.gcd.reduce(normal)
        if abs(normal).sum() == 1:
            return np.eye(3, dtype=int)[normal == 0]
        for one, other in itertools.combinations((r for r in ranked if not normal @ r), 2):
            if abs(np.cross(one, other)).tolist() == abs(normal).tolist():
                return np.array([one, other])
    raise FileError(f"{path} has no two hoppings that span a plane of the lattice; leave dimension out.")


def _along(hoppings: Hoppings, axes: np.ndarray) -> dict[Vector, Vector]:
    """The coordinates along `axes` of each vector that they reach."""
    vectors = np.array(list(hoppings), int).reshape(-1, 3)
    steps = np.rint(vectors @ np.linalg.pinv(axes)).astype(int)
    inside = (steps @ axes == vectors).all(axis=1)
    return {r: tuple(n) for r, n, kept in zip(hoppings, steps.tolist(), inside, strict=True) if kept}


def read_wannier(
    path: AnyPath,
    *,
    orbital: int | None = None,
    threshold: float | str = 0.0,
    win: AnyPath | Literal[False] | None = None,
    wsvec: AnyPath | Literal[False] | None = None,
    dimension: int | None = None,
    drop_imaginary: bool = False,
) -> WannierLattice:
    """Read a band from Wannier90's `_hr.dat`, to pass as the `hopping` of a model with a unit.

    Each t_R is −H(R) over the weight of R, and H(0) is the on-site energy. Whatever is left out is stated in
    an `InputWarning`, in the lattice's `notes`, and in the attribute `band_note` of every result.

    Args:
        path: The `_hr.dat`, in eV.
        orbital: The one to keep of several, counted from 1. Its mixing with the others is dropped.
        threshold: Hoppings below this are dropped; in eV, or text such as "2 meV".
        win: The `.win` with the cell. By default the one beside the file, if there is one; False for none.
        wsvec: The `_wsvec.dat` with the shifts of R, found in the same way.
        dimension: By default, the number of axes along which there are hoppings, so that a plane stored as 3D
            is solved as a plane. 1 or 2 keep only the line or the plane of the strongest hoppings. In every
            case, a momentum may still have the file's three components.
        drop_imaginary: Keep the real parts of complex hoppings. Otherwise they are refused, unless they
            change the band by less than a thousandth of its width.

    Returns:
        A `Lattice` in eV, with its cell in Å. It also has `notes`; `band_change` and `mixing`, the largest
        changes of the band in eV from dropped hoppings and from dropped orbitals; and the `files` read.

    Raises:
        FileError: A file is unreadable, or holds what tgce cannot solve. The message gives the line and the
            mend.
    """
    limit = checks.non_negative("threshold", units.energy("threshold", threshold, "eV"))
    drop_imaginary = checks.flag("drop_imaginary", drop_imaginary)
    if dimension is not None and (dimension := checks.integer("dimension", dimension)) not in (1, 2, 3):
        raise InputError(f"dimension={dimension} is not allowed; give 1, 2 or 3.")
    path = Path(path).expanduser()
    terms = wannier_files.read_hr(path)
    kept = _orbital(terms, orbital, path)
    win_file, wsvec_file = _beside(path, ".win", win), _beside(path, "_wsvec.dat", wsvec)
    cell = wannier_files.read_cell(win_file) if win_file else None
    if cell is None and win:
        raise FileError(f"{win_file} has no block unit_cell_cart; add it, or leave win out.")
    if wsvec_file:
        terms = wannier_files.shifted(terms, wsvec_file)

    mixing, sentence = _mixing(terms, kept) if terms.size > 1 else (0.0, "")
    notes = [note for note in (terms.note, sentence) if note]
    given: Hoppings = {(0, 0, 0): 0j}
    own = (terms.orbitals == kept).all(axis=1)
    for r, value in zip(map(tuple, terms.vectors[own].tolist()), terms.values[own].tolist(), strict=True):
        given[r] = given.get(r, 0) + value
    real = _real_part(given, drop_imaginary, path, notes)
    onsite = real.pop((0, 0, 0)).real

    large = {r: h for r, h in real.items() if h and abs(h) >= limit}
    if not large and any(real.values()):
        raise InputError(
            f"threshold={threshold!r} drops every hopping of {path}, of which the largest is "
            f"{_shown(max(map(abs, real.values())))}; lower it. A bare number is in eV."
        )
    axes = _axes(large, dimension, path)
    steps = _along(large, axes)
    for dropped, which in (
        ({r: h for r, h in real.items() if h and r not in large}, f"below {_shown(limit)}"),
        (
            {r: h for r, h in large.items() if r not in steps},
            f"that leave the {('line', 'plane')[len(axes) > 1]}",
        ),
    ):
        if dropped:
            notes.append(
                f"The {len(dropped) // 2} hopping(s) {which} are dropped, which changes the band by up to "
                f"{_shown(_largest(dropped))}."
            )
    for r in (r for r, step in steps.items() if max(map(abs, step)) > MAX_HOP):
        raise FileError(
            f"{path} has a hopping of {_shown(abs(large[r]))} at R = {r}, and tgce takes up to {MAX_HOP} "
            "cells along an axis; drop the long ones with a threshold."
        )

    table = {step: -large[r].real for r, step in steps.items()} or {(1,) + (0,) * (len(axes) - 1): 0.0}
    lattice = WannierLattice(
        table,
        None,
        None if cell is None else axes @ cell,
        onsite,
        "eV",
        " ".join(notes),
        axes if len(axes) < 3 else None,
    )
    left = {r: given.get(r, 0) - (large[r] if r in steps else 0) for r in real}
    report = {
        "files": tuple(file for file in (path, win_file, wsvec_file) if file),
        "notes": tuple(notes),
        "band_change": _largest(left),
        "mixing": mixing,
    }
    for name, value in report.items():
        object.__setattr__(lattice, name, value)
    if notes:
        warnings.warn(f"{path.name}: {lattice.note}", InputWarning, stacklevel=2)
    return lattice
