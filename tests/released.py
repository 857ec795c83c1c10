"""What a release offers its users, as plain data. `tests/data/release-0.1.0.json` is this program's output.

To record another release, run `python tests/released.py > tests/data/release-X.json` with it installed.
"""

import ast
import inspect
import json
import pickle
import re
import sys
import tempfile
import typing
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

import tgce
from tgce.cli import build_parser, main
from tgce.config.root import Config

# Beside the package's own exports, the manual calls on these.
IN_THE_MANUAL = ["tgce.dmft.solve", "tgce.Model.from_dict", "tgce.Model.to_dict", "tgce.Mode.strength"]
# Expressions, whose values a user may have pickled, as joblib's and Dask's caches do.
PICKLED = [
    "tgce.Model([tgce.Mode('holstein', 1, 0.5), tgce.Mode('peierls', 2, g=0.3)], 0.8, 0.4)",
    "tgce.Mode(tgce.Coupling('breathing', [(0, 0, 1), (0, -1, -1)], 1.0), 1, 0.3)",
    "tgce.Status.LORENTZIAN",
]


def record(version):
    return json.loads(
        (Path(__file__).parent / "data" / f"release-{version}.json").read_text(encoding="utf-8")
    )


def resolve(dotted):
    """The object behind a name such as `tgce.sweeps.select`."""
    found = tgce
    for part in dotted.split(".")[1:]:
        found = getattr(found, part) if hasattr(found, part) else import_module(f"{found.__name__}.{part}")
    return found


def defined_names():
    """Each module, and the public names that it defines or lists in `__all__`."""
    package, found = Path(tgce.__file__).parent, {}
    for file in sorted(package.rglob("*.py")):
        module = ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        names = set()
        for node in ast.parse(file.read_bytes()).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.add(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                parts = (part for part in ast.walk(node) if isinstance(part, ast.Name))
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                names.update(part.id for part in parts if any(part in ast.walk(t) for t in targets))
        if "__all__" in names:
            names.update(import_module(module).__all__)
        found[module] = " ".join(sorted(name for name in names if not name.startswith("_")))
    del found["tgce.__main__"]
    return found


def arguments(function):
    """Each argument as [name, kind, default], where the default is its repr or None."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def signatures():
    modules = ("tgce", "tgce.sweeps", "tgce.dmrg")
    names = [f"{module}.{name}" for module in modules for name in import_module(module).__all__]
    things = {name: resolve(name) for name in (*names, *IN_THE_MANUAL)}
    return {
        name: arguments(thing)
        for name, thing in things.items()
        if callable(thing) and not (isinstance(thing, type) and issubclass(thing, BaseException | str))
    }


def flags():
    """Each command's options and plain arguments, with their choices."""
    (commands,) = (action for action in build_parser()._actions if action.dest == "command")
    return {
        name: {
            flag: sorted(action.choices or ())
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.choices.items()
    }


def keys(section=Config, path=""):
    """Each key of a config, dotted, and whether it must be given."""

    def sections(annotation):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return [annotation]
        return [found for part in typing.get_args(annotation) for found in sections(part)]

    found = {}
    for name, field in section.model_fields.items():
        key = path + (field.alias or name)
        found[key] = field.is_required()
        for inner in sections(field.annotation):
            found |= keys(inner, f"{key}.")
    return found


def study_folder():
    """The files that `tgce init` makes."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        main(["init", folder])
        files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in files}


def examples():
    """The configs that come with the checkout, and the Python and YAML blocks of its manual."""
    root = Path(tgce.__file__).parents[2]
    configs = {path.name: path.read_text(encoding="utf-8") for path in sorted(root.glob("config/**/*.yaml"))}
    blocks = {}
    for page in sorted([root / "README.md", *root.glob("docs/*.md")]):
        found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
        blocks[page.name] = [
            [kind, text]
            for kind, text in found
            if kind in ("python", "console") or (kind == "yaml" and re.match(r"# \S+\.yaml\n", text))
        ]
    return {"configs": configs, "manual": {page: found for page, found in blocks.items() if found}}


if __name__ == "__main__":
    offered = {
        "modules": defined_names(),
        "signatures": {name: json.dumps(found) for name, found in signatures().items()},
        "flags": flags(),
        "keys": keys(),
        "init": study_folder(),
        "pickles": {text: pickle.dumps(eval(text), protocol=0).decode() for text in PICKLED},
        **examples(),
    }
    print(json.dumps(offered, indent=1, ensure_ascii=False))
