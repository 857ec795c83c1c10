"""CPU time and error of four ways to evolve one small thermofield chain: python benchmarks/dmrg_methods.py

The chain is small so that TeNPy's own engines finish. Their cost grows steeply with the number of Fock
states on a site, which is 21 here and 700 for the shipped reference at T = 1.
"""

import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import tenpy
from tenpy.linalg.np_conserved import ChargeInfo, LegCharge
from threadpoolctl import threadpool_limits

from tgce import Mode, Model, dmrg

MODEL = Model(Mode("holstein", 1.0, 0.5), hopping=1.0, temperature=0.4)
SETTINGS = dmrg.Settings(
    t_max=4.8, sample=0.4, levels=7, fictitious_levels=3, length=7, sine_mode=1, max_bond=16
)


def holstein_chain() -> tenpy.CouplingModel:
    """The same Hamiltonian for TeNPy's engines, with the carrier and both species on one site."""
    sizes = (SETTINGS.levels, SETTINGS.fictitious_levels)
    real, fictitious = (np.diag(np.sqrt(np.arange(1, size)), 1) for size in sizes)
    lowering = np.kron(real, np.eye(sizes[1])), np.kron(np.eye(sizes[0]), fictitious)
    pairs, one = list(zip(MODEL.species(), lowering, strict=True)), np.eye(np.prod(sizes))
    local = np.kron(np.eye(2), sum(s.energy * b.T @ b for s, b in pairs))
    local += np.kron(np.diag([0, 1]), sum(s.g * (b + b.T) for s, b in pairs))
    leg = LegCharge.from_qind(ChargeInfo([1]), [0, len(one), 2 * len(one)], [[0], [1]])
    site = tenpy.Site(leg, h=local, c=np.kron(np.eye(2, k=1), one), cd=np.kron(np.eye(2, k=-1), one))
    chain = tenpy.CouplingModel(tenpy.Chain(SETTINGS.length, site))
    chain.add_onsite(1.0, 0, "h")
    chain.add_coupling(-MODEL.hopping, 0, "cd", 0, "c", 1, plus_hc=True)
    return chain


def with_tenpy(method: str, dt: float) -> np.ndarray:
    """G(t) of the lowest sine mode by time doubling, from one of TeNPy's engines."""
    chain, length = holstein_chain(), SETTINGS.length
    sites = chain.lat.mps_sites()
    wave = np.sin(np.pi * np.arange(1, length + 1) / (length + 1)) * np.sqrt(2 / (length + 1))
    basis = [
        tenpy.MPS.from_product_state(
            sites, [sites[0].dim // 2 * (i == j) for j in range(length)], unit_cell_width=length
        )
        for i in range(length)
    ]
    state, norm = basis[0], wave[0]
    for amplitude, other in zip(wave[1:], basis[1:], strict=True):
        total = np.hypot(norm, amplitude)
        state, norm = state.add(other, norm / total, amplitude / total), total

    cut = {"chi_max": SETTINGS.max_bond, "trunc_cut": SETTINGS.cutoff**0.5, "svd_min": 1e-10}
    options = {
        "dt": dt,
        "N_steps": round(SETTINGS.sample / 2 / dt),
        "trunc_params": cut,
        "max_trunc_err": None,
    }
    if method == "TEBD":
        engine = tenpy.TEBDEngine(state, tenpy.NearestNeighborModel(chain.lat, chain.calc_H_bond()), options)
    else:
        engine = tenpy.TwoSiteTDVPEngine(state, tenpy.MPOModel(chain.lat, chain.calc_H_MPO()), options)
    green = [1.0]
    for _ in range(SETTINGS.samples):
        engine.run()
        environment = np.ones((1, 1))
        for i in range(length):
            tensor = state.get_B(i).transpose(["vL", "p", "vR"]).to_ndarray()
            environment = np.einsum("ab,apc,bpd->cd", environment, tensor, tensor, optimize=True)
        green.append(environment.item())
    return -1j * np.array(green)


def with_tgce(**changes: object) -> np.ndarray:
    return dmrg.correlator(MODEL, replace(SETTINGS, **changes)).G.values


def main() -> None:
    exact = with_tgce(dt=0.2, cutoff=1e-12, max_bond=64)
    methods = {
        "tgce, order 4, dt = 0.4": with_tgce,
        "tgce, order 2, dt = 0.1": partial(with_tgce, order=2, dt=0.1),
        "tgce, order 2, dt = 0.05": partial(with_tgce, order=2, dt=0.05),
        "TeNPy TEBD, order 2, dt = 0.05": partial(with_tenpy, "TEBD", 0.05),
        "TeNPy two-site TDVP, dt = 0.2": partial(with_tenpy, "TDVP", 0.2),
    }
    first = None
    print("| method | CPU time | ratio | largest error in G |\n|---|---|---|---|")
    for name, method in methods.items():
        started = time.process_time()
        error = abs(method() - exact).max()
        seconds = time.process_time() - started
        first = first or seconds
        print(f"| {name} | {seconds:.1f} s | {seconds / first:.1f} | {error:.1e} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="tenpy")
    with threadpool_limits(1):
        main()
