"""Wannier90's files give the band Σ H(R) exp(ik·R) / weight(R), as its user guide defines it."""

import gzip
import itertools
import json
import warnings

import numpy as np
import pytest

import tgce
from tgce import FileError, InputError, InputWarning, read_wannier

K = np.random.default_rng(1).uniform(-np.pi, np.pi, (40, 3))
MODE = tgce.Mode("holstein", "70 meV", g="50 meV")
WIN = """num_wann = 1 ! one band
Begin Unit_Cell_Cart
Bohr
  7.0d0 0 0   # a
  0.0, 8.0, 0.0
  1.0 0.0 25.0
END unit_cell_cart
"""


def rows_of(table):
    """From {R: (H, weight)} for one of each ±R, the rows (R, m, n, H, weight) in Wannier90's order."""
    both = {tuple(-n for n in r): (np.conj(np.transpose(h)), w) for r, (h, w) in table.items()} | table
    return [
        (r, m + 1, n + 1, complex(np.atleast_2d(h)[m, n]), weight)
        for r, (h, weight) in sorted(both.items(), key=lambda item: item[0])
        for n, m in np.ndindex(np.atleast_2d(h).shape)
    ]


def text_of(rows, form="{:5d}" * 5 + "{:12.6f}" * 2, title=" written on 3May2022 at 14:04:18"):
    weights = list({r: weight for r, *_, weight in rows}.values())
    lines = [title, f"{max(row[1] for row in rows):12d}", f"{len(weights):12d}"]
    lines += ["".join(f"{w:5d}" for w in weights[i : i + 15]) for i in range(0, len(weights), 15)]
    return "\n".join([*lines, *(form.format(*r, m, n, h.real, h.imag) for r, m, n, h, _ in rows)]) + "\n"


def band_of(rows, orbital=1):
    return sum(h / w * np.exp(1j * K @ r) for r, m, n, h, w in rows if m == n == orbital).real


# 37 vectors, so that the last line of weights has seven whole numbers, as a row of H may.
FORWARD = [r for r in itertools.product((-1, 0, 1), (-2, -1, 0, 1, 2), (-1, 0, 1)) if r > (0, 0, 0)][:18]
SOLID = rows_of(
    {(0, 0, 0): (12.875, 1)}
    | {r: (round(-0.5 / (1 + i) ** 2, 6), 1 + (i % 3 == 2) + 2 * (i % 5 == 4)) for i, r in enumerate(FORWARD)}
)
CLEAN = text_of(SOLID)


@pytest.fixture
def read(tmp_path):
    def read(contents, beside=(), **options):
        for name, text in {"x_hr.dat": contents, **dict(beside)}.items():
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_wannier(tmp_path / "x_hr.dat", **options)

    return read


def parted(mark, number=str):
    return "\n".join(mark.join(map(number, line.split())) for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    "an empty title": text_of(SOLID, title=""),
    "no title": CLEAN.partition("\n")[2],
    "a number for a title": text_of(SOLID, title="1"),
    "more titles": "La2CuO4, 7 x 7 x 7\n\n# 2022\n" + CLEAN + "\nend of file\n",
    "names of columns": CLEAN.replace("\n   -1", "\nR1 R2 R3 m n Re Im\n   -1", 1),
    "rows in another order": text_of([SOLID[i] for i in np.random.default_rng(2).permutation(len(SOLID))]),
    "fields that touch": text_of(SOLID, "{:2d}" * 5 + "{:9.6f}{:9.6f}").replace("112.875", "1 12.875"),
    "exponents": text_of(SOLID, "{:4d}" * 5 + "{:+.8E}{:+.8E}").replace("E", "D"),
    "commas": parted(","),
    "tabs": parted("\t"),
    "decimal commas": CLEAN.replace(".", ","),
    "semicolons and decimal commas": parted(";").replace(".", ",").replace("\n", ";;\n"),
    "quoted decimal commas": parted(",", lambda word: f'"{word}"'.replace(".", ",")),
    "a spreadsheet's numbers": parted(",").replace("0.000000", "0"),
    "Windows": ("écrit" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("contents", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_band(read, contents):
    lattice = read(contents)
    np.testing.assert_allclose(lattice.band(K), band_of(SOLID), rtol=0, atol=1e-12)
    assert (lattice.unit, lattice.cell, lattice.notes, lattice.band_change) == ("eV", None, (), 0)


@pytest.mark.parametrize("onsite", [None, -1234.5, 12345.678901])
def test_any_onsite_energy(read, onsite):
    rows = rows_of({(1, 0, 0): (-1, 1)} | ({(0, 0, 0): (onsite, 1)} if onsite else {}))
    chain = read(text_of(rows))
    for k in ([0.0, 0.0, 0.0], [(0, 1, 2)] * 3):
        assert chain.band(k) == pytest.approx([(onsite or 0) - 2] * 3, abs=1e-9)


def test_rows_that_were_shuffled_without_their_weights(read):
    lines = CLEAN.splitlines()
    with pytest.warns(InputWarning, match="Wannier90's own order"):
        lattice = read("\n".join([*lines[:6], *np.random.default_rng(3).permutation(lines[6:])]))
    np.testing.assert_allclose(lattice.band(K), band_of(SOLID))


def test_a_model_converts_the_band_and_keeps_the_cell(read, tmp_path):
    lattice = read(CLEAN, {"x.win": WIN})
    model = tgce.Model([MODE], hopping=lattice, unit="meV")
    np.testing.assert_allclose(model.band(K), 1000 * band_of(SOLID))
    # CODATA's Bohr radius.
    np.testing.assert_allclose(model.lattice.cell, 0.529177211 * np.array([[7, 0, 0], [0, 8, 0], [1, 0, 25]]))
    assert lattice.files == (tmp_path / "x_hr.dat", tmp_path / "x.win")
    assert read(CLEAN, win=False).cell is None
    assert read(CLEAN, {"x.win": WIN.replace("Bohr\n", "")}).cell[0] == (7, 0, 0)
    for spoilt in (
        WIN.replace("Bohr", "nm"),
        WIN.replace("25.0", "0"),
        WIN.replace("END", "#"),
        WIN.replace("8.0,", ""),
    ):
        with pytest.raises(FileError, match=r"x\.win, line [23]"):
            read(CLEAN, {"x.win": spoilt})


@pytest.mark.parametrize("flat", [0, 1, 2])
def test_a_plane_stored_as_a_solid_is_a_plane_and_takes_either_k(read, flat):
    plane = {(0, 0): 3.0, (1, 0): -0.4, (0, 1): -0.3, (1, 1): 0.1}
    table = {(*r[:flat], 0, *r[flat:]): (h, 1) for r, h in plane.items()}
    rows = rows_of(table | {tuple(np.eye(3, dtype=int)[flat].tolist()): (0, 2)})
    model = tgce.Model([MODE], hopping=read(text_of(rows), {"x.win": WIN}), unit="meV", carrier="hole")
    assert (model.dimension, np.shape(model.lattice.cell)) == (2, (2, 3))
    for same in (model, tgce.Model.from_dict(json.loads(json.dumps(model.to_dict())))):
        for k in (K, np.delete(K, flat, axis=1)):
            np.testing.assert_allclose(same.band(k), 1000 * band_of(rows))
    np.testing.assert_allclose(model.as_electron().band(K), -1000 * band_of(rows))
    assert read(text_of(rows), dimension=3).dimension == 3


def test_a_layer_is_cut_from_a_centred_cell(read):
    layer = {(1, 0, 1): (-0.4, 1), (0, 1, 1): (-0.4, 1), (1, -1, 0): (0.1, 1), (1, 1, 2): (0.1, 1)}
    with pytest.warns(InputWarning, match="1 hopping.* leave the plane .* 40 meV"):
        lattice = read(text_of(rows_of(layer | {(1, 0, 0): (0.02, 1)})), dimension=2)
    assert dict(lattice.hoppings) == {(1, 0): 0.4, (0, 1): 0.4, (1, -1): -0.1, (1, 1): -0.1}
    np.testing.assert_allclose(lattice.band(K), band_of(rows_of(layer)), atol=1e-12)


def test_a_threshold_reports_what_it_changes(read):
    with pytest.warns(InputWarning, match=r"hopping\(s\) below 5 meV are dropped"):
        lattice = read(CLEAN, threshold="5 meV")
    small = [abs(h) / w for *_, h, w in SOLID if abs(h) / w < 0.005]
    assert len(lattice.hoppings) == 18 - len(small) // 2
    assert lattice.band_change == pytest.approx(sum(small))  # all of one sign, so they add up at Γ
    assert 0 < abs(lattice.band(K) - band_of(SOLID)).max() <= lattice.band_change
    assert tgce.Model([MODE], hopping=lattice, unit="eV").lattice.note == lattice.notes[0]
    with pytest.raises(InputError, match="drops every hopping"):
        read(CLEAN, threshold=5)


def test_one_of_several_orbitals(read):
    rows = rows_of({(0, 0, 0): ([[0, 0.3], [0.3, 0.8]], 1), (1, 0, 0): ([[-0.1, 0], [0, -0.1]], 1)})
    with pytest.raises(InputError, match="from 1 to 2"):
        read(text_of(rows), orbital=0)
    with pytest.warns(InputWarning, match="up to 300 meV, is dropped: the band lies up to 100 meV"):
        lattice = read(text_of(rows), orbital=2)
    assert lattice.mixing == pytest.approx(np.hypot(0.4, 0.3) - 0.4)  # two levels repel
    np.testing.assert_allclose(lattice.band(K), band_of(rows, 2))


def test_complex_hoppings_are_never_silently_made_real(read):
    text = text_of(rows_of({(1, 0, 0): (-1 + 0.05j, 1)}))
    np.testing.assert_allclose(read(text).band(K), -2 * np.cos(K[:, 0]) - 0.1 * np.sin(K[:, 0]))
    with pytest.warns(InputWarning, match="imaginary parts of up to 50 meV"):
        lattice = read(text, drop_imaginary=True)
    assert (lattice.hoppings, lattice.band_change) == ((((1,), 1.0),), pytest.approx(0.1))
    with pytest.warns(InputWarning, match="imaginary parts of up to 0.003 meV"):
        read(text.replace("0.050000", "0.000003"))


def test_shifts_share_a_hopping_among_its_images(read):
    text = text_of(rows_of({(1, 0, 0): (-1, 1), (2, 1, 0): (0.2, 2)}))
    shifts = "## written on 3May2022 at 14:04:18 with use_ws_distance=.true.\n" + "".join(
        f"{s} 0 0 1 1\n1\n0 0 0\n{2 * s} {s} 0 1 1\n2\n0 0 0\n{-4 * s} 0 0\n" for s in (-1, 1)
    )
    with warnings.catch_warnings(action="error"):
        assert dict(read(text, {"x_wsvec.dat": shifts}).hoppings) == {
            (1, 0): 1,
            (2, 1): -0.05,
            (2, -1): -0.05,
        }
    unshifted = {(1, 0): 1, (2, 1): -0.1}
    assert dict(read(text, wsvec=False).hoppings) == unshifted
    applied = shifts.replace("true.", "true. and write_ndegen_applied=.true.")
    assert dict(read(text, {"x_wsvec.dat": applied}).hoppings) == unshifted
    for spoilt, message in ((shifts[:-7], "line 12"), (shifts.replace("-1 0 0 1", "-3 0 0 1"), "one run")):
        with pytest.raises(FileError, match=message):
            read(text, {"x_wsvec.dat": spoilt})


def levels_of(rows, kept=slice(None)):
    size = max(row[1] for row in rows)
    matrices = np.zeros((len(K), size, size), complex)
    for r, m, n, h, w in rows:
        matrices[:, m - 1, n - 1] += h / w * np.exp(1j * K @ r)
    return np.linalg.eigvalsh(matrices[:, kept][:, :, kept])


def spinors(vectors):
    """Random complex elements between four orbitals, which lie in two pairs of levels."""
    draws = np.random.default_rng(4).normal(0, 0.1, (len(vectors) + 1, 2, 4, 4)).round(6)
    own, *hops = draws[:, 0] + 1j * draws[:, 1]
    table = {r: (h, 1 + n % 2) for n, (r, h) in enumerate(zip(vectors, hops, strict=True))}
    return rows_of(table | {(0, 0, 0): (own + own.conj().T + np.diag([0, 0, 5, 5]), 1)})


SPINORS = spinors([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0)])
CELL = np.array([[3.0, 0, 0], [1, 4, 0], [0, 1, 9]])
FRACTIONS = np.array([[0, 0, 0], [0, 0, 0], [0.5, 0.25, 0.1], [0.5, 0.25, 0.1]])


def beside(fractions=FRACTIONS):
    def lines(start, rows):
        return "".join(f"{start} {x} {y} {z}\n" for x, y, z in rows)

    return {
        "x.win": f"begin unit_cell_cart\n{lines('', CELL)}end unit_cell_cart\n",
        "x_centres.xyz": f"5\n Wannier centres\n{lines('X', fractions @ CELL)}Xe 0 0 0\n",
    }


def tb_text(rows, centres):
    """In the layout of Wannier90's hamiltonian_write_tb."""
    title, *head = text_of(rows).splitlines()[:4]
    lines = [title, *(" ".join(map(str, row)) for row in CELL), *head]
    for positions in (False, True):
        for r, m, n, h, _ in rows:
            lines += ["", "{:5d}{:5d}{:5d}".format(*r)] * (m == n == 1)
            values = (centres[m - 1] if m == n and not any(r) else [0.01j] * 3) if positions else [h]
            lines.append(f"{m:5d}{n:5d}   " + " ".join(f"{x.real:15.8E} {x.imag:15.8E}" for x in values))
    return "\n".join(lines)


@pytest.mark.filterwarnings("error")
def test_all_orbitals_are_read_with_their_centres(read):
    lattice = read(tb_text(SPINORS, FRACTIONS @ CELL))
    np.testing.assert_allclose(lattice.band(K), levels_of(SPINORS), atol=1e-12)
    np.testing.assert_allclose(lattice.positions, FRACTIONS, atol=1e-12)
    assert (lattice.sites, lattice.band_change, lattice.mixing) == (((0, 1), (2, 3)), 0, 0)
    other = read(text_of(SPINORS), beside())
    assert (other.hoppings, other.cell, len(other.files)) == (lattice.hoppings, lattice.cell, 3)
    np.testing.assert_allclose(other.positions, FRACTIONS, atol=1e-12)
    model = tgce.Model(MODE, lattice, unit="meV")
    assert len(model.branches) == 2
    assert tgce.Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    # The direction of a hop shows in no band, but in the current.
    r, m, n, h, w = next(row for row in SPINORS if row[:3] == ((1, 0, 0), 1, 3))
    assert dict(lattice.hoppings)[r][m - 1][n - 1] == pytest.approx(-h / w)


def test_centres_that_are_missing_or_doubtful(read):
    with pytest.warns(InputWarning, match="all orbitals are on one site"):
        assert len(read(text_of(SPINORS)).sites) == 1
    files = beside()
    with pytest.raises(FileError, match="translate_home_cell"):
        read(text_of(SPINORS), files | {"x.win": "translate_home_cell = .true.\n" + files["x.win"]})
    with pytest.raises(FileError, match="each of the 4 orbitals"):
        read(text_of(SPINORS), beside(FRACTIONS[:3]))
    with pytest.raises(FileError, match="cut short"):
        read(tb_text(SPINORS, FRACTIONS).rpartition("\n")[0])


def test_a_site_that_is_split_between_cells_is_joined(read):
    fractions = FRACTIONS + np.outer([0, 1, 0, 0], [1.02, 0, 0])
    with pytest.warns(InputWarning, match=r"Orbital\(s\) 2 are counted to the cell.* up to 0.03 Å"):
        lattice = read(text_of(SPINORS), beside(fractions))
    assert lattice.sites == ((0, 1), (2, 3))
    np.testing.assert_allclose(lattice.band(K), levels_of(SPINORS), atol=1e-12)
    within = next(h for r, m, n, h, _ in SPINORS if (r, m, n) == ((0, 0, 0), 1, 2))
    assert dict(lattice.hoppings)[1, 0, 0][0][1] == pytest.approx(-within)  # the hop keeps its length


def test_a_plane_keeps_the_sites_that_lie_above_each_other(read):
    rows = spinors([(1, 0, 0), (0, 1, 0)])
    lattice = read(text_of(rows), beside(np.outer([0, 0, 1, 1], [0, 0, 3]) @ np.linalg.inv(CELL)))
    assert (lattice.dimension, lattice.sites) == (2, ((0, 1), (2, 3)))
    np.testing.assert_allclose(lattice.band(K), levels_of(rows), atol=1e-12)


@pytest.mark.parametrize("options", [{"threshold": 0.05}, {"dimension": 2}, {"drop_imaginary": True}])
def test_what_is_dropped_moves_the_bands_by_what_is_stated(read, options):
    with pytest.warns(InputWarning, match="changes the bands by up to"):
        lattice = read(text_of(SPINORS), beside(), **options)
    assert 0.6 < abs(lattice.band(K) - levels_of(SPINORS)).max() / lattice.band_change <= 1


def test_some_orbitals_are_kept(read):
    with pytest.warns(InputWarning, match="Orbitals 4, 3 of 4 are kept"):
        lattice = read(text_of(SPINORS), beside(), orbitals=[4, 3])
    assert lattice.orbitals == ("4", "3")
    np.testing.assert_allclose(lattice.band(K), levels_of(SPINORS, [2, 3]), atol=1e-12)
    assert lattice.mixing == pytest.approx(abs(lattice.band(K) - levels_of(SPINORS)[:, 2:]).max(), rel=0.3)
    for options in (
        {"orbitals": [1, 1]},
        {"orbitals": [5]},
        {"orbitals": []},
        {"orbital": 1, "orbitals": [2]},
    ):
        with pytest.raises(InputError, match="orbitals="):
            read(text_of(SPINORS), **options)


LAST = CLEAN.splitlines()[-1]
REFUSED = {
    "another file": ("-3 0.1\n-2 0.8\n", "no _hr.dat"),
    "nothing": ("", "no _hr.dat"),
    "cut between rows": (CLEAN.removesuffix(LAST + "\n"), "37 rows of H and is cut short, with 36"),
    "cut within a row": (CLEAN[:-15], "line 43"),
    "two files in one": (CLEAN + CLEAN, "line 44"),
    "a missing weight": (
        CLEAN.replace("    1\n   -1", "\n   -1", 1).replace("    2\n   -1", "\n   -1", 1),
        "weights",
    ),
    "an overflow": (CLEAN.replace("   12.875000", "*" * 12), "line 25"),
    "NaN": (CLEAN.replace("12.875000", "      NaN"), "line 25"),
    "a repeated row": (CLEAN.replace(LAST, CLEAN.splitlines()[-2]), "line 43.*twice"),
    "an orbital too many": (CLEAN.replace("1   12.875", "2   12.875"), "line 25.*from 1 to 1"),
    "half of the vectors": (text_of(SOLID[18:]), "not Hermitian"),
    "a hopping too long": (text_of(rows_of({(1, 0, 0): (-1, 1), (40, 0, 0): (1e-3, 1)})), "threshold"),
}


@pytest.mark.parametrize(("contents", "message"), REFUSED.values(), ids=REFUSED)
def test_a_spoilt_file_is_refused(read, contents, message):
    with pytest.raises(FileError, match=message):
        read(contents)
