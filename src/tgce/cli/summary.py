"""Print the numbers to quote: E, Z, the mass, the width and the mobility, each with one error.

examples:
  tgce summary holstein.nc
  tgce summary holstein.nc -o summary.csv
"""

import argparse
from pathlib import Path

import tgce
from tgce.cli import options as shared


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="spectra, ground states or transport, from tgce"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write it as .csv or .nc")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw it against the swept parameter, as .png, .pdf or .svg"
    )


def run(options: argparse.Namespace) -> int:
    for path, suffixes in ((options.output, (".csv", ".nc")), (options.plot, shared.FIGURE_SUFFIXES)):
        if path:
            shared.check_output(path, suffixes, *options.files)

    from tgce.analysis.summary.table import as_text, summary, write_summary
    from tgce.plotting import style

    table = summary([tgce.load(path) for path in options.files])
    print(as_text(table))
    if options.output:
        (write_summary if options.output.suffix.lower() == ".csv" else tgce.save)(table, options.output)
        print(f"Wrote {options.output}.")
    if options.plot:
        style.save(tgce.plot_summary(table), options.plot)
        print(f"Wrote {options.plot}.")
    return 0
