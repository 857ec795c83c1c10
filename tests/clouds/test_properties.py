"""What holds for any model, over seeded random ones."""

import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import tgce
from tgce import Coupling, Mode, Model
from tgce.clouds import size
from tgce.clouds.basis import Basis
from tgce.clouds.cutoffs import Cutoffs
from tgce.clouds.equations import generate
from tgce.model import COUPLINGS
from tgce.solvers.assembly import assemble


def between(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


own_tables = st.dictionaries(
    st.tuples(st.integers(-2, 2), st.integers(-2, 2)), st.sampled_from([1, -1, 0.5]), min_size=1, max_size=3
).map(lambda table: Coupling("own", [(*offsets, sign) for offsets, sign in table.items()]))
modes = st.builds(Mode, st.sampled_from(list(COUPLINGS)) | own_tables, between(0.3, 2.5), g=between(0.1, 1.3))
momenta = st.sampled_from([0.0, np.pi]) | between(-3.1, 3.1)
OMEGA = np.linspace(-5, 4, 10)


@st.composite
def problems(draw):
    """The arguments of `spectrum` that decide the operator."""
    chosen = draw(st.lists(modes, min_size=1, max_size=2))
    hopping = draw(st.sampled_from([1.0, 0.4, -0.8, 0.0]))
    model = Model(chosen, hopping, draw(between(0.1, 1.5) | st.just(0.0)))
    labels = ["34-22", "23-31", "42-11", "15-14"] if len(chosen) == 1 else ["22-11", "12-21", "31-11"]
    cloud = [draw(st.sampled_from(labels)) for _ in chosen]
    return {"model": model, "cloud": cloud, "max_per_site": draw(st.sampled_from([None, None, 1, 2]))}


@given(problems(), momenta, st.sampled_from([0.02, 0.1, 0.5]), st.sampled_from([1e-3, 1e-4, 1e-7]))
def test_krylov_is_within_tol_of_a_direct_solve(problem, k, eta, tol):
    fast = tgce.spectrum(**problem, k=k, omega=OMEGA, eta=eta, tol=tol)
    direct = tgce.spectrum(**problem, k=k, omega=OMEGA, eta=eta, solver="scipy")
    assert abs(fast.G - direct.G).max() <= tol
    assert fast.A.min() >= -tol
    assert fast.error_estimate == fast.solver_error.max() <= tol


@given(problems(), between(0.1, 3.0))
def test_opposite_momenta_have_one_green_function(problem, k):
    """On `scipy`, since `krylov` takes this for granted."""
    G = tgce.spectrum(**problem, k=[k, -k, k - 2 * np.pi], omega=OMEGA[::4], eta=0.1, solver="scipy").G.values
    assert np.abs(G - G[0]).max() < 1e-10


@given(modes, momenta, st.sampled_from([1e-2, 1e-4, 1e-300, 5e-324]))
def test_low_temperatures_join_zero(mode, k, temperature):
    with warnings.catch_warnings(action="error"), np.errstate(over="raise", invalid="raise"):
        cold = tgce.spectrum(Model(mode, temperature=temperature), "34-22", k, OMEGA, 0.1)
    zero = tgce.spectrum(Model(mode), "34", k, OMEGA, 0.1, solver="scipy")
    assert abs(cold.G - zero.G).max() <= 1e-4


@given(problems(), momenta)
def test_the_count_is_that_of_the_enumeration_and_the_operator_is_hermitian(problem, k):
    model = problem["model"]
    cutoffs = Cutoffs.parse(**problem)
    counted, equations = size.count(model.vertices(), cutoffs), generate(model.vertices(), cutoffs)
    assert counted.clouds == Basis(model.vertices(), cutoffs).clouds - 1
    assert counted.states >= equations.size if cutoffs.max_per_site else counted.states == equations.size
    assert counted.entries >= equations.column.size
    matrix = assemble(equations, model).matrix(k)
    assert abs(matrix - matrix.conj().T).max() < 1e-12
