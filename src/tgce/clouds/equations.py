"""Which state joins which. Nothing here depends on k, ω, t, g, Ω or the value of T > 0.

A state of momentum k is the sum over all translations of a cloud with its carrier, with the phase exp(ikx)
of the cloud's centre x (of the carrier, if there are no bosons). So a hop has no phase, and an element has
one only if it moves the centre.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tgce.clouds.basis import CHUNK, Basis, Ints
from tgce.clouds.cutoffs import Cutoffs
from tgce.errors import FileError
from tgce.model import Vertex

if TYPE_CHECKING:
    import xarray as xr

HOP = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """What equations and operators have in common: a run of rows in compressed sparse row form.

    Attributes:
        cloud, max_per_site: The cutoffs. `max_per_site` is 0 if there is no such cap.
        size: The number of states, and so of columns.
        start: The state of the first row. It is 0 unless this is a share of the rows.
        symmetric: Whether the model has a mirror that maps legal clouds onto legal clouds.
        indptr, column: Row i has the elements `indptr[i]:indptr[i + 1]`. Elements in one place add up.
        shift: An element has the phase exp(ik · shift / 2).
        leads: How many leads end on each state: 0, 1 or 2.
        mirror, mirror_sign: The mirror turns state s into `mirror_sign[s]` times state `mirror[s]`, and H(k)
            into H(−k). Without a mirror these are the identity.
    """

    cloud: str
    max_per_site: int
    size: int
    start: int
    symmetric: bool
    indptr: Ints
    column: Ints
    shift: Ints
    leads: Ints
    mirror: Ints
    mirror_sign: Ints

    def to_dataset(self) -> "xr.Dataset":
        """A dataset for `tgce.save`."""
        import xarray as xr

        values = {field.name: getattr(self, field.name) for field in fields(self)}
        dims = {"indptr": "boundary", "numbers": ("state", "species")}
        dims |= dict.fromkeys(["column", "shift", "kind", "weight", "value"], "element")
        arrays = {n: (dims.get(n, "state"), v) for n, v in values.items() if isinstance(v, np.ndarray)}
        attrs = {name: value for name, value in values.items() if name not in arrays}
        return xr.Dataset(arrays, attrs={"content": type(self).__name__.lower(), **attrs})

    @classmethod
    def from_dataset(cls, data: "xr.Dataset") -> Any:
        """The inverse of `to_dataset`."""
        wanted = cls.__name__.lower()
        if data.attrs.get("content") != wanted:
            raise FileError(
                f"The file holds {data.attrs.get('content', 'other data')!r}; give one of {wanted!r}."
            )
        values: dict[str, Any] = {str(name): variable.values for name, variable in data.items()}
        for field in fields(cls):
            if field.name not in values:
                values[field.name] = field.type(data.attrs[field.name])  # type: ignore[operator]
        return cls(**values)


@dataclass(frozen=True, eq=False)
class Equations(Rows):
    """The pattern of the thermofield Hamiltonian on the core states.

    Attributes:
        vertices: The tables that the equations were made for, as JSON.
        kind: The species whose g multiplies an element, or `HOP` for −t.
        weight: The rest of the element: the term's sign times √n.
        numbers: The bosons of each species in each state.
    """

    vertices: str
    kind: Ints
    weight: NDArray[np.float64]
    numbers: Ints


def find_mirror(vertices: Sequence[Vertex]) -> tuple[int, list[int]] | None:
    """Find a reflection, carrier x → −x and boson j → −j − offset, that keeps each vertex up to a sign.

    Returns the offset and those signs. Site and bond bosons need different offsets, which would change the
    joint extent of a cloud, so a model that has both has no mirror.
    """
    offset = -min(term.phi for term in vertices[0]) - max(term.phi for term in vertices[0])
    signs = []
    for vertex in vertices:
        fitting = [
            s for s in (1, -1) if {(-psi, -phi - offset, s * w) for psi, phi, w in vertex} == set(vertex)
        ]
        if not fitting:
            return None
        signs.append(fitting[0])
    return offset, signs


def _chunk(basis: Basis, start: int, stop: int) -> dict[str, NDArray[Any]]:
    """The arrays of `Equations` for the clouds `start:stop`, with row lengths in place of `indptr`."""
    reflection = find_mirror(basis.vertices)
    offset, signs = reflection or (0, [1] * len(basis.vertices))
    cloud = np.repeat(np.arange(start, stop), np.diff(basis.first_state[start : stop + 1]))
    states = np.arange(basis.first_state[start], basis.first_state[stop])
    leftmost, rightmost = states == basis.first_state[cloud], states == basis.first_state[cloud + 1] - 1

    # Each group is (row, column, kind, weight, shift).
    groups: list[tuple[Any, ...]] = [
        (states[~leftmost], states[~leftmost] - 1, HOP, 1.0, 0),
        (states[~rightmost], states[~rightmost] + 1, HOP, 1.0, 0),
    ]
    if start == 0 < stop:
        groups.append((np.zeros(2, int), 0, HOP, 1.0, np.array([2, -2])))
    for move in basis.moves(start, stop):
        root = np.sqrt(move.bosons, dtype=np.float64)
        old_centre = basis.last_site[move.source] + offset
        new_centre = basis.last_site[move.target] + offset + 2 * move.anchor
        for psi, phi, sign in basis.vertices[move.species]:
            before, after = move.carrier(psi, phi)
            shift = np.where(move.target > 0, new_centre, 2 * after)
            shift -= np.where(move.source > 0, old_centre, 2 * before)
            row, column = basis.state(move.source, before), basis.state(move.target, after - move.anchor)
            groups.append((row, column, move.species, sign * root, shift))

    def joined(item: int, dtype: type) -> NDArray[Any]:
        parts = [np.broadcast_to(group[item], group[0].shape) for group in groups]
        return np.concatenate(parts, dtype=dtype, casting="unsafe")

    rows = joined(0, np.int64) - basis.first_state[start]
    order = np.argsort(rows, kind="stable")
    index = np.int32 if basis.size < 2**31 else np.int64
    numbers = np.stack(
        [t.number[p[cloud]] for t, p in zip(basis.tables, basis.patterns, strict=True)], axis=1
    )
    mirror = states
    if reflection:
        site = states - basis.first_state[cloud] + basis.core_start[cloud]
        image = basis.reflected(np.arange(start, stop))[cloud - start]
        mirror = basis.state(image, basis.last_site[cloud] + offset - site)
    odd = numbers[:, np.array(signs) < 0].sum(axis=1, dtype=int) % 2
    return {
        "indptr": np.bincount(rows, minlength=states.size),
        "column": joined(1, index)[order],
        "kind": joined(2, np.int8)[order],
        "weight": joined(3, np.float64)[order],
        "shift": joined(4, np.int16)[order],
        "numbers": numbers,
        "leads": (leftmost.astype(np.int8) + rightmost) * (cloud > 0),
        "mirror": mirror.astype(index),
        "mirror_sign": (1 - 2 * odd).astype(np.int8),
    }


def generate_rows(basis: Basis, part: int = 0, parts: int = 1) -> Equations:
    """The equations of share number `part` out of `parts`. Shares are consecutive, and may be empty."""
    start, stop = basis.share(part, parts)
    chunks = [_chunk(basis, at, min(at + CHUNK, stop)) for at in range(start, max(stop, start + 1), CHUNK)]
    arrays = {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in list(chunks[0])}
    arrays["indptr"] = np.concatenate([[0], np.cumsum(arrays["indptr"])])
    return Equations(
        cloud=basis.cutoffs.label,
        max_per_site=basis.cutoffs.max_per_site or 0,
        size=basis.size,
        start=int(basis.first_state[start]),
        symmetric=find_mirror(basis.vertices) is not None,
        vertices=json.dumps(basis.vertices),
        **arrays,
    )


def generate(vertices: Sequence[Vertex], cutoffs: Cutoffs) -> Equations:
    """All equations for `model.vertices()` within the cutoffs."""
    return generate_rows(Basis(vertices, cutoffs))
