"""Fit the polaron peak of each spectrum in a file.

examples:
  tgce fit holstein.nc
  tgce fit holstein.nc -o peaks.csv --mass mass.csv
"""

import argparse
from pathlib import Path

import numpy as np

import tgce
from tgce.cli import options as shared

_SHOWN = ["E", "E_error", "Gamma", "Gamma_error", "Z", "Z_error", "status", "note"]
_SHOWN_IF_KNOWN = ["E_cloud_error", "Gamma_cloud_error", "Z_cloud_error", "converged"]


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_file(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write all columns as .csv or .nc (default: print the main ones)",
    )
    parser.add_argument(
        "--mass", type=Path, metavar="FILE", help="also write the effective mass, as .csv or .nc"
    )
    parser.add_argument(
        "--seed",
        type=shared.NUMBER,
        metavar="OMEGA",
        help="fit the peak near this frequency instead of the polaron's",
    )


def run(options: argparse.Namespace) -> int:
    wanted = [path for path in (options.output, options.mass) if path]
    for place, path in enumerate(wanted):
        shared.check_output(path, (".csv", ".nc"), options.file, *wanted[:place])
    data = shared.spectra_of(options)

    from tgce.analysis.summary import mass_table, peak_table
    from tgce.analysis.table import write_table
    from tgce.spectra import sweeps

    peaks = peak_table(data, options.seed)
    for table, path in ((peaks, options.output), (options.mass and mass_table(data, peaks), options.mass)):
        if path:
            (write_table if path.suffix.lower() == ".csv" else tgce.save)(table, path)
            print(f"Wrote {path}.")
    if not options.output:
        frame = peaks.to_dataframe().reset_index().assign(k_over_pi=lambda rows: rows["k"] / np.pi)
        columns = [
            *sweeps.swept(peaks),
            "k_over_pi",
            *_SHOWN,
            *(name for name in _SHOWN_IF_KNOWN if name in frame),
        ]
        print(frame[columns].to_string(index=False, float_format="{:.5g}".format, na_rep="-"))
    return 0
