"""Draw the README's picture: `python docs/picture.py`. One chain gives all three panels."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import tgce
from tgce.plotting import style

MODEL = tgce.Model(
    tgce.Mode("holstein", frequency=40, g=50), hopping=50, cell=5, onsite=100, temperature="100 K", unit="meV"
)
KELVIN = (300, 400, 500, 650)


@style.styled
def picture() -> Figure:
    figure = style.canvas(1.15 * style.PAGE, 2.6)
    added, removed, moved = figure.subplots(1, 3)
    data = tgce.spectrum(MODEL, k=np.linspace(-np.pi, np.pi, 201), omega=np.arange(-100, 300, 2), eta=5)
    tgce.plot_map(data, added, log=True, colorbar=False)
    added.set_title("Adding a carrier, at 100 K")

    cold = replace(MODEL, temperature=0)
    data = tgce.removal_spectrum(cold, np.linspace(-2, 2, 161), np.arange(-170, 20), eta=5, density=0.12)
    tgce.plot_map(data, removed, log=True, colorbar=False)
    removed.set_title("Photoemission from the doped band")

    results = [tgce.transport(replace(MODEL, temperature=f"{kelvin} K")) for kelvin in KELVIN]
    mobility, error, bubble = (
        [one[name].item() for one in results] for name in ("mobility", "mobility_error", "mobility_bubble")
    )
    moved.errorbar(KELVIN, mobility, error, marker="o", capsize=2, label="with vertex corrections")
    moved.plot(KELVIN, bubble, "--", color=style.GREY, label="bubble")
    moved.set(xlabel="$T$ (K)", ylabel=r"$\mu$ (cm$^2$/Vs)", title="Mobility", ylim=(0, None))
    moved.legend()
    return figure


if __name__ == "__main__":
    style.save(picture(), Path(__file__).parent / "images" / "overview.png")
