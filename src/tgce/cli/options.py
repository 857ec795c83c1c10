"""The options that several commands share. Their values are read as those of a config are."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tgce.config import fields
from tgce.config.grid import Grid
from tgce.errors import InputError
from tgce.model import COUPLINGS, Mode, Model

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_MODE_FORM = "holstein,frequency=1,lam=0.5"


def typed(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """A reader as an argparse type, so that its message follows the name of the option."""

    def convert(text: str) -> Any:
        try:
            return read(text.strip())
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _values(text: str) -> list[float]:
    if ":" not in text:
        return [fields.number(text)]
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].isdecimal():
        raise InputError(f"{text!r} is not FROM:TO:POINTS; the last is the number of points, as in -5:3:801.")
    return fields.listed(dict(zip(("from", "to", "points"), parts, strict=True)))


def _mode(text: str) -> Mode:
    coupling, *pairs = (part.strip() for part in text.split(","))
    values = {key.strip(): value for key, _, value in (pair.partition("=") for pair in pairs)}
    if "frequency" not in values or len(values) < len(pairs) or not set(values) <= {"frequency", "lam", "g"}:
        raise InputError(f"{text!r} is not a mode; write it like {_MODE_FORM}, or with g in place of lam.")
    numbers: dict[str, Any] = {key: fields.number(value) for key, value in values.items()}
    return Mode(coupling, **numbers)


NUMBER = typed(fields.number)
VALUES = typed(_values)


def add_problem(parser: argparse.ArgumentParser) -> None:
    """Add the options that give a model, a cloud and the grids."""
    model = parser.add_argument_group("model")
    model.add_argument("--coupling", metavar="NAME", help=f"{', '.join(COUPLINGS)} (default: holstein)")
    model.add_argument("--frequency", type=NUMBER, metavar="X", help="the phonon's energy (default: 1)")
    model.add_argument("--lam", type=NUMBER, metavar="X", help="the dimensionless coupling lambda")
    model.add_argument("--g", type=NUMBER, metavar="X", help="the coupling as an energy, in place of --lam")
    model.add_argument(
        "--mode",
        type=typed(_mode),
        action="append",
        help=f"a mode such as {_MODE_FORM}, in place of the four options above; repeat it for each mode",
    )
    model.add_argument("--hopping", type=NUMBER, default=1.0, metavar="X", help="t (default: 1)")
    model.add_argument("--temperature", type=NUMBER, metavar="X", help="T, as an energy (default: 0)")

    problem = parser.add_argument_group("cloud and grids")
    problem.add_argument(
        "--cloud", type=typed(fields.cloud_label), required=True, help="cutoffs such as 39-35, or auto"
    )
    problem.add_argument("--dressed", action="store_true", help="dress the leads with the DMFT self-energy")
    problem.add_argument("--max-per-site", type=int, metavar="N", help="most bosons of a species on a site")
    for name, default, meaning in (
        ("--k-over-pi", "0:1:21", "momenta in units of pi"),
        ("--omega", "-5:3:801", "frequencies"),
    ):
        problem.add_argument(
            name,
            type=VALUES,
            nargs="+",
            default=[_values(default)],
            metavar="GRID",
            help=f"{meaning}: numbers, or FROM:TO:POINTS (default: {default})",
        )
    problem.add_argument("--eta", type=NUMBER, default=0.05, metavar="X", help="broadening (default: 0.05)")


def model_of(options: argparse.Namespace) -> Model:
    """The model that the options of `add_problem` give."""
    single = {name: getattr(options, name) for name in ("coupling", "frequency", "lam", "g")}
    given = {name: value for name, value in single.items() if value is not None}
    if options.mode and given:
        raise InputError(f"--{next(iter(given))} stands beside --mode; put it in a mode, as in {_MODE_FORM}.")
    modes = options.mode or [Mode(**{"coupling": "holstein", "frequency": 1.0, **given})]
    return Model(modes, options.hopping, options.temperature or 0.0)


def grid_of(groups: Sequence[Sequence[float]]) -> Grid:
    """The sorted values of a grid option."""
    return Grid.of(sorted({value for group in groups for value in group}))


def check_output(path: Path, suffixes: Sequence[str], *inputs: Path) -> None:
    """Refuse, before the work starts, a path that could not be written or that would replace an input."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} has no suffix that tgce writes here; end it in {' or '.join(suffixes)}.")
    if path.is_dir() or any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path} is a folder or the input itself; give the name of another file.")
    folder = next(parent for parent in path.expanduser().resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(
            f"{path} cannot be written, since {folder} is not a writable folder; choose another."
        )


def _choice(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} is not NAME=VALUE; write it like temperature=0.4.")
    read: Any = {"cloud": fields.cloud_label, "dressed": fields.flag}.get(name, fields.number)
    return name, read(value)


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add a file of spectra to read, and the choice of a part of it."""
    parser.add_argument("file", type=Path, help="a file from `tgce spectrum`, or a study's spectra.nc")
    parser.add_argument(
        "--at",
        type=typed(_choice),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix one parameter of a sweep; may be repeated",
    )


def spectra_of(options: argparse.Namespace) -> Any:
    """The dataset that the options of `add_file` give."""
    from tgce.io import storage
    from tgce.spectra import sweeps

    data = storage.load(options.file)
    if "A" not in data or not {"k", "omega"} <= set(data["A"].coords):
        raise InputError(f"{options.file} holds no A(k, omega); give a file from `tgce spectrum` or a study.")
    return sweeps.select(data if "k" in data.dims else data.expand_dims("k"), **dict(options.at))
