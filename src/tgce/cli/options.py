"""The options that several commands share. Their values are read as those of a config are."""

import argparse
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tgce import checks
from tgce.cli import foreign
from tgce.cli.model_options import add_model, pairs
from tgce.cli.model_options import model_of as model_of
from tgce.config import fields, momenta
from tgce.config.grid import Grid
from tgce.config.momenta import PathKeys, Route
from tgce.errors import InputError
from tgce.model import Model, zone_grid

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
# The grids of a box on the paper's chain.
_CHAIN_K, _CHAIN_OMEGA = "0:1:21", "-5:3:801"


def typed(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """A reader as an argparse type, so that its message follows the name of the option."""

    def convert(text: str) -> Any:
        try:
            return read(text.strip())
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _values(text: str, read: Callable[[Any], float] = fields.number) -> list[float]:
    if ":" not in text:
        return [read(text)]
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].isdecimal():
        raise InputError(f"{text!r} is not FROM:TO:POINTS; the last is the number of points, as in -5:3:801.")
    return fields.listed(dict(zip(("from", "to", "points"), parts, strict=True)), read)


NUMBER = typed(fields.number)
VALUES = typed(_values)


def add_momenta(parser: argparse.ArgumentParser, default: str) -> None:
    """Add the options that `momenta_of` reads."""
    group = parser.add_argument_group("momenta", f"By default, {default}.")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--k-over-pi",
        nargs="+",
        metavar="K",
        help="in units of pi: on a chain numbers or FROM:TO:POINTS, and elsewhere points such as 1,0.5 or M",
    )
    either.add_argument("--k-path", metavar="PATH", help="a path such as G-X-M-G")
    either.add_argument("--k-grid", nargs="+", type=int, metavar="N", help="a grid over the zone")
    group.add_argument("--k-points", type=int, metavar="N", help="how many on the path (default: 20 a line)")
    group.add_argument(
        "--corner",
        action="append",
        default=[],
        metavar="NAME=K",
        help="a label of your own, such as Q=0.5,0.5",
    )


def add_problem(parser: argparse.ArgumentParser) -> None:
    """Add the options that give a model, a cloud and the grids."""
    add_model(parser)
    add_momenta(parser, f"the lattice's usual path; for a box on a chain with no unit, {_CHAIN_K}")
    problem = parser.add_argument_group("cloud and frequencies")
    problem.add_argument(
        "--cloud",
        type=typed(fields.cloud_label),
        default=fields.SELECTED,
        help="selected, a box such as 39-35, or auto (default: selected)",
    )
    problem.add_argument(
        "--dressed",
        action=argparse.BooleanOptionalAction,
        help="give the surroundings the medium's self-energy (default: only for selected clouds)",
    )
    problem.add_argument("--max-per-site", type=int, metavar="N", help="most bosons of a species on a site")
    problem.add_argument(
        "--omega",
        nargs="+",
        metavar="GRID",
        help="energies, or FROM:TO:POINTS (default: a window that holds the weight; for a box on a chain "
        "with "
        f"no unit, {_CHAIN_OMEGA})",
    )
    problem.add_argument(
        "--eta", metavar="E", help="broadening (default: 0.05; with a unit, 0.05 of the hopping)"
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the result's file and its figure, which `check_outputs` checks."""
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the .nc file to write"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw it, as .png, .pdf or .svg")


def check_outputs(options: argparse.Namespace) -> None:
    check_output(options.output, (".nc", ".nc4"))
    if options.plot:
        check_output(options.plot, FIGURE_SUFFIXES)


def add_trace_method(parser: argparse.ArgumentParser, accuracy: str, methods: str) -> None:
    """Add the options that the removal spectrum and transport share, which `trace_method` reads."""
    group = parser.add_argument_group("method")
    group.add_argument("--method", default="clouds", metavar="NAME", help=f"{methods} (default: clouds)")
    group.add_argument("--accuracy", type=NUMBER, metavar="X", help=accuracy)
    group.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    group.add_argument("--checkpoint", type=Path, metavar="FOLDER", help="keep work there, to go on from")
    add_budgets(group)


def trace_method(options: argparse.Namespace) -> dict[str, Any]:
    names = ("method", "accuracy", "threads", "checkpoint", "memory_limit", "time_limit")
    return {name: getattr(options, name) for name in names}


def add_budgets(group: Any) -> None:
    """Add the options that limit memory and time."""
    group.add_argument(
        "--memory-limit",
        type=typed(fields.gigabytes),
        metavar="SIZE",
        help="such as 8GB (default: what is free)",
    )
    group.add_argument(
        "--time-limit",
        type=typed(fields.seconds),
        metavar="TIME",
        help="for clouds that grow, such as 90s (default: 10min)",
    )


@contextmanager
def _reading(flag: str, model: Model) -> Iterator[None]:
    try:
        with fields.stated_in(model.unit):
            yield
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def energy_of(options: argparse.Namespace, name: str, model: Model) -> float | None:
    """An option's energy in the model's unit, if it is given."""
    with _reading(f"--{name}", model):
        return None if (text := getattr(options, name)) is None else fields.energy(text.strip())


def grid_option(
    options: argparse.Namespace, name: str, model: Model, read: Any = fields.energy
) -> Grid | None:
    """An option's values and ranges, by default as energies, if it is given."""
    with _reading(f"--{name}", model):
        groups = [_values(word.strip(), read) for word in getattr(options, name) or ()]
    return grid_of(groups) if groups else None


def momenta_of(options: argparse.Namespace, model: Model) -> Grid | Route | None:
    """The momenta that the options of `add_momenta` give, if any."""
    lattice, on_a_path = model.lattice, options.k_points is not None or options.corner
    if on_a_path and (options.k_over_pi or options.k_grid):
        raise InputError("--k-points and --corner belong to a path; give --k-path, or leave them out.")
    if options.k_grid:
        with _reading("--k-grid", model):
            return momenta.on_lattice(zone_grid(options.k_grid), lattice)
    if options.k_path is not None or on_a_path:
        with _reading("--k-path", model):
            corners = {name: momenta.corner(at) for name, at in pairs(options.corner, "Q=0.5,0.5").items()}
            keys = PathKeys.model_construct(
                through=options.k_path, points=options.k_points, corners_over_pi=corners
            )
            return momenta.on_lattice(keys.wanted(), lattice)
    if not options.k_over_pi:
        return None
    words = [word.strip() for word in options.k_over_pi]
    with _reading("--k-over-pi", model):
        if lattice.dimension > 1 or any(word[:1].isalpha() for word in words):
            return momenta.on_lattice([momenta.point_over_pi(word) for word in words], lattice)
        grid = grid_of([_values(word) for word in words])
    fields.check_in_units_of_pi("--k-over-pi", grid)
    return grid


def grids_of(options: argparse.Namespace, model: Model) -> dict[str, Any]:
    """`k_over_pi`, `omega` and `eta`, from the options of `add_problem` or by default."""
    from tgce.spectra import defaults

    lattice, eta = model.lattice, energy_of(options, "eta", model)
    eta = defaults.eta(model) if eta is None else checks.positive("eta", eta)
    plain = lattice.dimension == 1 and lattice.uniform is not None and model.carrier == "electron"
    fixed = plain and not (model.unit or lattice.onsite) and options.cloud != fields.SELECTED
    k = momenta_of(options, model) or (
        grid_of([_values(_CHAIN_K)]) if fixed else momenta.on_lattice(None, lattice)
    )
    omega = grid_option(options, "omega", model)
    omega = omega or grid_of([_values(_CHAIN_OMEGA) if fixed else defaults.window(model, eta).tolist()])
    return {"k_over_pi": k, "omega": omega, "eta": eta}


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
    number: Any = str if fields.has_unit(value) else fields.number  # the file knows what unit to convert to
    read: Any = {"cloud": fields.cloud_label, "dressed": fields.flag}.get(name, number)
    return name, read(value)


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add a file of spectra to read, and the choice of a part of it."""
    parser.add_argument(
        "file", type=Path, help="a file from `tgce spectrum`, a study's spectra.nc, or a table of omega and A"
    )
    parser.add_argument(
        "--at",
        type=typed(_choice),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix one parameter of a sweep; may be repeated",
    )
    foreign.add_options(parser)


def spectra_of(options: argparse.Namespace) -> Any:
    """The dataset that the options of `add_file` give."""
    from tgce.io import storage
    from tgce.spectra import sweeps

    if foreign.is_foreign(options):
        return foreign.spectrum_of(options)
    data = storage.load(options.file)
    if "A" not in data or not {"k", "omega"} <= set(data["A"].coords):
        raise InputError(f"{options.file} holds no A(k, omega); give a file from `tgce spectrum` or a study.")
    return sweeps.select(data if "k" in data.dims else data.expand_dims("k"), **dict(options.at))
