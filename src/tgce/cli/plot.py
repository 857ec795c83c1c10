"""Draw the spectra in a file, or their fitted peaks.

examples:
  tgce plot holstein.nc -o map.png --log
  tgce plot holstein.nc -o cuts.pdf --k-over-pi 0 1
  tgce plot holstein.nc -o band.png --kind peaks
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tgce.cli import options as shared
from tgce.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=".png, .pdf or .svg (default: the file's name with .png)",
    )
    parser.add_argument(
        "--kind", choices=("map", "cuts", "peaks"), help="(default: a map, or cuts for up to three momenta)"
    )
    parser.add_argument(
        "--k-over-pi", type=shared.VALUES, nargs="+", metavar="K", help="draw cuts at these momenta"
    )
    parser.add_argument("--log", action="store_true", help="give a map a logarithmic colour scale")


def draw(
    data: Any, path: Path, kind: str | None = None, cuts: Sequence[float] = (), log: bool = False
) -> None:
    """Write one figure of a spectrum or a sweep."""
    from tgce.analysis.summary import peak_table
    from tgce.config.grid import ends_and_middle
    from tgce.plotting import study, style

    kind = kind or (
        "map" if log or (not cuts and data.sizes["k"] > 3 and data.sizes["omega"] > 1) else "cuts"
    )
    if (cuts and kind != "cuts") or (log and kind != "map"):
        raise InputError(f"--k-over-pi is for cuts and --log for a map, and this is --kind {kind}; drop one.")
    if kind == "map":
        figure = study.draw_maps(data, log)
    elif kind == "cuts":
        figure = study.draw_cuts(data, cuts or ends_and_middle(data.k.values / np.pi))
    else:
        figure = study.draw_peaks(peak_table(data))
    style.save(figure, path)
    print(f"Wrote {path}.")


def run(options: argparse.Namespace) -> int:
    path = options.output or options.file.with_suffix(".png")
    shared.check_output(path, shared.FIGURE_SUFFIXES, options.file)
    cuts = shared.grid_of(options.k_over_pi).numbers if options.k_over_pi else ()
    draw(shared.spectra_of(options), path, options.kind, cuts, options.log)
    return 0
