"""From config files to nested dictionaries whose scalars are all text."""

import codecs
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from tgce.errors import FileError
from tgce.model.modes import MEASURES

# Ways to say one thing. In an override, each takes the place of the others.
_RIVALS = ({"points", "step"}, set(MEASURES), {"k_over_pi", "k_path", "k_grid"}, {"hopping", "wannier"})


class _TextLoader(yaml.SafeLoader):
    """YAML without its guesses at types, by which 010 is 8, 1:2:11 is 3731 and 1e-3 is no number."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        """Refuse a repeated key, of which YAML would silently keep the last."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{key.value} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise FileError(f"{path} cannot be opened ({error.strerror}); check the path.") from None
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise FileError(f"{path}, line {line}: this is not UTF-8; save the file as UTF-8.") from None
    # What a word processor or a web page leaves in pasted text.
    return re.sub(r"[ \t]+(?=\r?$)", "", text.replace("\N{NO-BREAK SPACE}", " "), flags=re.MULTILINE)


def read_file(path: Path) -> dict[str, Any]:
    """Read one YAML or JSON file."""
    text = _text(path)
    try:
        data = json.loads(text) if text.lstrip().startswith('{"') or path.suffix == ".json" else None
    except ValueError:
        data = None
    try:
        data = data or yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "\t" in "".join(text.splitlines()[line : line + 1])
        mend = "use spaces in place of tabs" if tabs else "write `key: value`, once, and line up the indents"
        raise FileError(f"{path}, line {line + 1}: {error.problem}; {mend}.") from None
    except yaml.YAMLError as error:
        raise FileError(f"{path} is not YAML text ({error}); save the file as UTF-8.") from None
    if not isinstance(data, dict) or not data:
        raise FileError(f"{path} holds no keys; write lines of the form `key: value`.")
    return data


def merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the keys of `override`, at any depth."""
    rivals = {name for group in _RIVALS if group & override.keys() for name in group} - override.keys()
    result = {name: kept for name, kept in base.items() if name not in rivals}
    for key, value in override.items():
        old = result.get(key)
        if isinstance(value, Mapping) and isinstance(old, Mapping):
            value = merged(old, value)
        result[key] = value
    return result
